# `make help` lists the targets.

DSE     := cargo run --locked -p dse --
PROGRAM := $(or $(CARGO_TARGET_DIR),target)/debug/dse
TEST    := cargo test --locked
NEED    := @sh scripts/need.sh
VENV    := out/venv
PYTHON  := $(VENV)/installed
CURRENT := out/current-tools

# What simulation, synthesis and the tests' synthesis need, by Debian's names.
SIM   := g++ verilator
SYNTH := g++ yosys opensta
OSU   := qflow-tech-osu018

# Where scripts/need.sh puts the tools that apt cannot give.
export PATH := $(CURDIR)/out/tools/bin:$(PATH)

# The design flags, in upper or lower case: make verilog KERNEL=ntt UNROLL=8 Q_BITS=54 OUT=out/ntt
# Their names are read from the generator's table.
DESIGN := $(shell sed -n 's/^    \([a-z_]*\): [A-Za-z0-9]*, ".*/\1/p' hdl/src/parameters/mod.rs) clock_mhz prefix
given = $(if $(filter command,$(origin $1)),$($1))
given_any_way = $(or $(call given,$1),$(call given,$(subst _,-,$1)),$(call given,$(shell echo $1 | tr a-z A-Z)))
flag  = $(if $2,--$(subst _,-,$1) '$2')
FLAGS = $(strip $(foreach name,$(DESIGN),$(call flag,$(name),$(call given_any_way,$(name)))))
RTL   = $(or $(call given_any_way,out),out/rtl)

# The Nangate45 Liberty file, which is not shipped: make reports LIB=path/to/nangate45_typ.lib.gz
LIBERTY = --liberty '$(or $(LIB),$(error give LIB=, the Nangate45 Liberty file; see docs/libraries.md))'
ASAP7_FOLDER  = $(or $(ASAP7),$(error give ASAP7=, the folder of its Liberty files; see docs/libraries.md))
ASAP7_LIBERTY = $(foreach part,AO INVBUF OA SEQ SIMPLE,--liberty '$(ASAP7_FOLDER)'/asap7sc7p5t_$(part)_RVT_TT_nldm_*)

# What the ResNet example needs beyond the tests' Python, and its command.
RESNET   := $(VENV)/resnet
CLASSIFY := $(VENV)/bin/python examples/resnet/classify.py --dse $(PROGRAM)

.NOTPARALLEL:
.PHONY: $(shell sed -n 's/^\([a-z0-9-]*\):.*\#\# .*/\1/p' Makefile)

all: verify sweep ## emit the default accelerator, check it, and sweep ResNet50

help: ## list these targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1\t/p' Makefile | expand -t 15

tools: ## install the simulators and the synthesis tools, if they are missing
	$(NEED) $(sort $(SIM) $(SYNTH)) iverilog

verilog: ## emit a design; takes the design flags and PREFIX as variables
	$(NEED) g++
	$(DSE) verilog $(FLAGS) --out '$(RTL)'

verify: verilog ## emit a design and check it in Verilator
	$(NEED) $(SIM)
	$(DSE) verify '$(RTL)'

sweep: ## explore the default space for ResNet50
	$(NEED) g++
	$(DSE) sweep

test: tools ## run the tests
	$(NEED) $(OSU)
	$(TEST)

lint: $(PYTHON) ## check formatting, clippy, ruff and mypy
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	$(VENV)/bin/ruff check scripts examples
	$(VENV)/bin/ruff format --check scripts examples
	$(VENV)/bin/mypy scripts examples

$(PYTHON):
	$(NEED) python3-venv
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet ruff mypy numpy onnx pillow seal-python
	$(VENV)/bin/pip install --quiet --no-deps mlxtend
	touch $@

# Longer checks.

test-long: ## check and lint a wider sample of designs
	$(NEED) $(SIM) iverilog yosys
	$(TEST) --test rtl -- --ignored

test-slurm: ## run `characterize` on a Slurm of the test's own; installs Slurm's daemons and munge
	$(NEED) $(SYNTH) $(OSU) slurmctld slurmd slurm-client munge
	$(TEST) --test flow slurm -- --ignored

test-report: ## use a sweep's report.html in headless Chromium, and take a screenshot
	$(NEED) chromium
	$(TEST) --test sweep browser -- --ignored --nocapture

test-damage: ## read twelve times as many damaged files as the tests do
	DAMAGE_ROUNDS=12 $(TEST) --lib -p cheetah-network damaged

test-onnx: $(PYTHON) ## run ONNX's own node tests: each must be right, or refused by name
	$(VENV)/bin/python scripts/onnx_node_tests.py out/onnx-node-tests
	ONNX_NODE_TESTS='$(CURDIR)/out/onnx-node-tests' $(TEST) --lib -p cheetah-network node_tests -- --ignored --nocapture

test-dist: dist ## install dse both ways, and use it away from the checkout
	$(NEED) $(SIM)
	sh scripts/test-dist.sh

lint-point: ## emit the chosen `grouped` point for ResNet50, and lint it
	$(NEED) $(SIM) iverilog yosys
	$(DSE) sweep --schedule grouped --config constraints/resnet50-hbm2.yaml --out out/hbm2
	$(DSE) verilog --from out/hbm2 --point chosen --out out/hbm2-rtl
	sh scripts/lint-rtl.sh out/hbm2-rtl

fusesoc: program $(PYTHON) ## lint and simulate the core of each kernel with FuseSoC
	$(NEED) $(SIM) iverilog
	$(VENV)/bin/pip install --quiet fusesoc
	sh scripts/fusesoc.sh $(PROGRAM) $(VENV)/bin/fusesoc

resnet: program $(RESNET) ## classify a photo under encryption with a trained ResNet18; fetches its weights
	$(CLASSIFY)

resnet-rtl: program $(RESNET) ## the same on a server in Verilator; a run that was killed goes on
	$(NEED) $(SIM)
	$(PROGRAM) verilog --kernel server --q-bits 50 --stream-words 16 --pes 8 --macs 4 --input-slots 64 --out out/resnet/server
	$(CLASSIFY) --rtl out/resnet/server

$(RESNET): $(PYTHON)
	$(VENV)/bin/pip install --quiet numpy onnx pillow onnxruntime huggingface_hub safetensors
	$(VENV)/bin/pip install --quiet --no-deps scikit-image==0.26.0 timm==1.0.32
	touch $@

verify-point: program ## check the point that `make` chooses, and one ResNet50 layer on it; prints time and memory
	$(NEED) $(SIM) time
	sh scripts/verify-point.sh $(PROGRAM)

gate-level: ## run the golden check on the mapped netlist of every kernel
	$(NEED) $(SYNTH) verilator $(OSU)
	$(TEST) --test flow every_mapped_kernel -- --ignored

glitches: ## check the count of glitches against Icarus, and the error of its sample; takes LIB
	$(NEED) $(SYNTH) verilator iverilog
	LIB='$(abspath $(or $(LIB),$(error give LIB=, the Nangate45 Liberty file)))' $(TEST) --lib -p cheetah-synth -- --ignored --nocapture

openroad: ## check the tiled memories and the SDC of more designs
	$(NEED) $(SYNTH) iverilog $(OSU)
	$(TEST) --test openroad -- --ignored

rust-hdl: ## check the Verilog that rust-hdl writes for our blocks
	$(NEED) $(SIM)
	cargo run --locked -p cheetah-hdl --features rust-hdl --example rust_hdl out/rust-hdl
	for kernel in modmul modadd ntt intt; do $(DSE) verify out/rust-hdl/$$kernel || exit 1; done
	$(TEST) -p cheetah-hdl --features rust-hdl --doc rust_hdl

current-tools: ON_CURRENT = PATH="$$PWD/$(CURRENT)/bin:$$PATH"
current-tools: program $(PYTHON) ## run the linters and the whole flow on the current Verilator, Yosys and slang
	$(NEED) g++ opensta iverilog $(OSU)
	for tool in verilator yosys; do sh scripts/get-tool.sh $$tool $(CURRENT) || exit 2; done
	$(ON_CURRENT) $(VENV)/bin/python scripts/current_tools.py --dse $(PROGRAM)
	$(ON_CURRENT) $(TEST) --lib -p cheetah-synth
	$(ON_CURRENT) $(TEST) --test flow

seal: program $(PYTHON) ## run SEAL's ciphertexts on the RTL, and decrypt them in SEAL
	$(NEED) $(SIM)
	$(VENV)/bin/python examples/seal/convolve.py --dse $(PROGRAM)

driver: program $(PYTHON) ## run a compiled LeNet5 layer from SEAL through the C driver, and back
	$(NEED) $(SIM)
	$(PROGRAM) verilog --macs 2 --multiplier inferred --out out/driver/rtl
	$(PROGRAM) compile out/driver/rtl --model examples/lenet5/lenet5.onnx --layer conv1 --out out/driver/program
	$(MAKE) -f examples/driver/Makefile RTL=out/driver/rtl BUILD=out/driver/build
	$(VENV)/bin/python examples/driver/first_layer.py out/driver/program out/driver/build/host out/driver/data

accuracy: program $(PYTHON) ## the example LeNet5 on 1,000 encrypted digits
	$(VENV)/bin/python scripts/lenet5.py accuracy $(PROGRAM)

# Files in the repository that a command makes.

reports: noise cycles mutants convergence paper ## all of reports/ but the layouts and the links; takes LIB, and about an hour
	$(NEED) $(SYNTH) verilator
	$(DSE) audit accuracy --chips $(LIBERTY) --out reports
	$(DSE) audit kernels $(LIBERTY) --out reports

links: ## chips with a packed link against flat synthesis, into reports/links.md; takes LIB, 90 minutes and 10 GB
	$(NEED) $(SYNTH) verilator
	$(DSE) audit links $(LIBERTY) --out reports

paper: ## the paper's figures and the headline ones, into reports/paper
	$(DSE) reproduce --out reports/paper

noise: ## measured against predicted noise, into reports/noise.md
	$(DSE) noise --model resnet50 --out reports

convergence: ## how far the sweep depends on its seed, into reports/convergence.md
	cargo run --locked --example convergence >reports/convergence.tmp
	mv reports/convergence.tmp reports/convergence.md

cycles: program ## one output of each ResNet50 shape on the RTL, into reports/cycles.md
	$(NEED) $(SIM)
	sh scripts/cycles.sh $(PROGRAM)

layouts: ## place and route a few designs, into reports/layouts.md; takes LIB and FLOW, a checkout of OpenROAD-flow-scripts
	$(NEED) $(SYNTH) verilator
	$(DSE) audit layouts $(LIBERTY) --out reports --flow '$(or $(FLOW),$(error give FLOW=, a checkout of OpenROAD-flow-scripts; see docs/openroad.md))'

mutants: ## the share of changes to the Verilog that the check catches, into reports/mutants.md
	$(NEED) $(SIM) iverilog
	cargo run --locked --example mutants -- reports/mutants.md

costs: ## measure the cells that have changed, into constraints/costs.json; takes LIB
	$(NEED) $(SYNTH)
	$(DSE) characterize $(LIBERTY) --add --out constraints/costs.json

asap7: ## the same on ASAP7, into constraints/asap7-costs.json; takes ASAP7, the folder of its files
	$(NEED) $(SYNTH)
	$(DSE) characterize $(ASAP7_LIBERTY) --add --out constraints/asap7-costs.json

scaling: ## ASAP7's cells beside the scaling factors, into reports/scaling.md
	$(DSE) audit scaling --costs constraints/asap7-costs.json --out reports

lenet5: $(PYTHON) ## train the LeNet5 in examples/ again
	$(VENV)/bin/python scripts/lenet5.py train

fixtures: $(PYTHON) ## write the tests' ONNX models again
	$(VENV)/bin/pip install --quiet qonnx
	$(VENV)/bin/python scripts/onnx_fixtures.py

# Packages.

program: ## build dse
	$(NEED) g++
	cargo build --locked -p dse

dist: ## an archive of dse and its manual, in dist/
	$(NEED) g++
	sh scripts/dist.sh
