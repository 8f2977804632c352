# A mock of OpenROAD-flow-scripts. It has that flow's variables, goals and files, but places nothing.
# FAULT names what goes wrong.

include $(DESIGN_CONFIG)

OPENROAD_EXE ?= ../tools/openroad
YOSYS_EXE ?= ../tools/yosys
LIB_FILES = platforms/cells.lib $(ADDITIONAL_LIBS)
RESULTS_DIR = $(WORK_HOME)/results
LOG_DIR = $(WORK_HOME)/logs
WIRE_PF = 0.01
export

step = @mkdir -p $(RESULTS_DIR) $(LOG_DIR); echo $1 >>steps; echo "Running $2.tcl, stage $1"

print-%:
	@echo "$*: $($*)"

$(RESULTS_DIR)/3_place.odb: $(SYNTH_NETLIST_FILES) $(SDC_FILE)
	$(call step,3_3_place_gp,global_place)
	@test -n "$(SYNTH_NETLIST_FILES)" || { echo "ERROR: the mock cannot synthesize"; exit 1; }
	@cp $(SYNTH_NETLIST_FILES) $@

$(RESULTS_DIR)/4_cts.odb: $(RESULTS_DIR)/3_place.odb
	$(call step,4_1_cts,cts)
	@echo "[ERROR CTS-0000] The step gets over this."
	@cp $< $@

$(RESULTS_DIR)/5_1_grt.odb: $(RESULTS_DIR)/4_cts.odb
	$(call step,5_1_grt,global_route)
	@test ! -e congested || { echo "[ERROR GRT-0116] Global routing finished with congestion."; exit 1; }
	@printf 'Final congestion report:\nTotal 900 300 33%% 0 / 0 / %s\n' \
		$(if $(filter overflow,$(FAULT)),4,0) >$(LOG_DIR)/5_1_grt.log
	@cp $< $@

$(RESULTS_DIR)/6_final.sdc: $(RESULTS_DIR)/5_1_grt.odb
	$(call step,5_2_route,detail_route)
	@printf '[INFO DRT-0199]   Number of violations = %s.\n' 90 $(if $(filter short,$(FAULT)),7,0) \
		| tee $(LOG_DIR)/5_2_route.log
	@test "$(FAULT)" != silent || echo routed >$(LOG_DIR)/5_2_route.log
	@cp $< $(RESULTS_DIR)/6_final.odb
	@touch $@

run:
	@echo survey >>steps
	@sh survey.sh $(dir $(RUN_SCRIPT))
