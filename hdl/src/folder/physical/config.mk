# In the folder `flow` of OpenROAD-flow-scripts, run
#   make DESIGN_CONFIG=<this file>
RTL_DIR := $(abspath $(dir $(lastword $(MAKEFILE_LIST))))
RTL_FILES := $(shell cat $(RTL_DIR)/files.f)

export PLATFORM = nangate45
export DESIGN_NAME = {{ top }}
export DESIGN_NICKNAME = {{ top }}_$(notdir $(RTL_DIR))
export SDC_FILE = $(RTL_DIR)/constraints.sdc

# Modules made of the platform's macros and cells take the place of the behavioural ones.
RTL_TILED :={% for file in tiled %} \
  {{ file }}{% endfor +%}
RTL_KEPT := $(filter-out $(notdir $(RTL_TILED)),$(RTL_FILES))
export VERILOG_FILES = $(addprefix $(RTL_DIR)/,$(RTL_TILED) $(RTL_KEPT))
export ABC_AREA = 1

# The netlist of `dse synth --export` takes the place of the flow's own synthesis.
RTL_NETLIST := $(wildcard $(RTL_DIR)/mapped.vg)
ifneq ($(RTL_NETLIST),)
  RTL_MAPPED := $(addprefix $(RTL_DIR)/,$(RTL_FILES)) $(sort $(wildcard $(RTL_DIR)/nangate45/*.v))
  RTL_DIGEST := $(firstword $(shell cat $(RTL_MAPPED) | sha256sum))
  ifneq ($(shell sed -n '3s|^// Sources: ||p;3q' $(RTL_NETLIST)),$(RTL_DIGEST))
    $(error $(RTL_NETLIST) was made of other Verilog; run `dse synth --export` again, or remove it)
  endif
  export SYNTH_NETLIST_FILES = $(RTL_NETLIST)
endif

export CORE_UTILIZATION = {{ utilization }}
export CORE_MARGIN = 2
export PLACE_DENSITY_LB_ADDON = 0.2
export PRE_FLOORPLAN_TCL = $(RTL_DIR)/nangate45/core.tcl

# The script mends timing itself, once it has measured the clock tree.
export SKIP_CTS_REPAIR_TIMING = 1
export POST_CTS_TCL = $(RTL_DIR)/nangate45/latency.tcl
{% if macros %}

RTL_MACROS :={% for macro in macros %} \
  {{ macro }}{% endfor +%}
export ADDITIONAL_LEFS = $(RTL_MACROS:%=$(PLATFORM_DIR)/lef/%.lef)
export ADDITIONAL_LIBS = $(RTL_MACROS:%=$(PLATFORM_DIR)/lib/%.lib)
export MACRO_PLACE_HALO = 6 6
export MACRO_PLACEMENT_TCL = $(RTL_DIR)/nangate45/macros.tcl
export PRE_PDN_TCL = $(RTL_DIR)/nangate45/power.tcl
export PRE_GLOBAL_ROUTE_TCL = $(RTL_DIR)/nangate45/straps.tcl
export POST_GLOBAL_ROUTE_TCL = $(PRE_GLOBAL_ROUTE_TCL)
{% endif %}
{% if has_many_pins %}

# So many pins need every track.
export PLACE_PINS_ARGS = -min_distance 1 -min_distance_in_tracks
{% endif %}
