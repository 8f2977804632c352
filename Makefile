# `make help` lists the targets. Values reach the shell through the environment, so they need no quoting.

DSE  := cargo run --locked -p dse --
NEED := @sh scripts/need.sh

# Where scripts/need.sh puts the tools that apt cannot give.
export PATH := $(CURDIR)/out/tools/bin:$(PATH)

# Any other variable of the command line is a flag of `dse verilog`, which refuses a misspelt one.
NOT_FLAGS := OUT out FORCE force ONLY LIB FLOW ASAP7 TOOLS_FROM DSE CHEETAH_% CARGO% RUST% RAYON_% PIP_% VERILATOR_% %_EXE \
  MAKE% .% SHELL PATH TMPDIR CC CXX CFLAGS CXXFLAGS LDFLAGS

given = $(if $(filter command,$(origin $1)),$($1))
FLAG_NAMES := $(sort $(foreach .name,$(filter-out $(NOT_FLAGS),$(.VARIABLES)),$(if $(call given,$(.name)),$(.name))))
flag = --$(shell echo '$1' | tr A-Z_ a-z-)="$$$(subst -,_,$1)"
$(foreach .name,$(FLAG_NAMES),$(eval export $(subst -,_,$(.name)) := $$($(.name))))

override OUT  := $(or $(call given,OUT),$(call given,out),out/rtl)
override ONLY := $(call given,ONLY)
override FORCE := $(if $(filter 1,$(call given,FORCE) $(call given,force)),--force)
export OUT ONLY

ifeq ($(filter all verilog verify,$(or $(MAKECMDGOALS),all)),)
  $(if $(FLAG_NAMES),$(warning only all, verilog and verify take design flags: $(FLAG_NAMES)))
endif

# Verilator's own makefiles have a variable LINK, which LINK=packed must not override.
MAKEOVERRIDES :=

.NOTPARALLEL:
.PHONY: all help tools fpga-tools verilog verify sweep test lint examples test-long reports costs dist

all: verify sweep ## emit the default accelerator, check it, and sweep ResNet50

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1:/p' Makefile | tr : '\t' | expand -t 11

tools: ## install the simulators and the synthesis tools, if they are missing
	$(NEED) g++ verilator iverilog yosys opensta

fpga-tools: ## install Yosys and nextpnr for the ECP5, if they are missing
	$(NEED) yosys nextpnr-ecp5 fpga-trellis

verilog: ## emit a design into OUT; design flags are variables, as in KERNEL=ntt UNROLL=8; FORCE=1 loses edits
	$(NEED) g++
	$(DSE) verilog $(foreach .name,$(FLAG_NAMES),$(call flag,$(.name))) --out="$$OUT" $(FORCE)

verify: verilog ## emit a design and check it in Verilator
	$(NEED) g++ verilator
	$(DSE) verify -- "$$OUT"

sweep: ## explore the default space for ResNet50
	$(NEED) g++
	$(DSE) sweep $(FORCE)

test: tools ## run the tests
	$(NEED) qflow-tech-osu018 nextpnr-ecp5
	cargo test --locked

lint: ## check the Rust, the Python, the imports and the manual's links
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	@sh scripts/venv.sh
	out/venv/bin/ruff check scripts examples
	out/venv/bin/ruff format --check scripts examples
	out/venv/bin/mypy scripts examples
	python3 scripts/import_circles.py bfv hdl sim dse infer
	python3 scripts/check_links.py

examples: ## run the examples; ONLY=NAME picks some, and ONLY=help lists them
	@force=$(FORCE) sh scripts/examples.sh "$$ONLY"

test-long: ## run the long checks; takes ONLY
	@sh scripts/test-long.sh "$$ONLY"

reports: ## make reports/ again; takes ONLY, and LIB, the Nangate45 Liberty file
	@sh scripts/reports.sh "$$ONLY"

costs: ## measure the cells that have changed, into constraints/costs.json; takes LIB
	@sh scripts/remake.sh costs

dist: ## pack the programs and their manual into dist/
	$(NEED) g++
	sh scripts/dist.sh
