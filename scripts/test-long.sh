#!/bin/sh
# Usage: make test-long [ONLY=NAME,...] [LIB=FILE]
. scripts/jobs.sh
osu=qflow-tech-osu018

job_rtl() { # check and lint a wider sample of designs
  need verilator iverilog yosys
  cargo_test --test rtl -- --ignored
}

job_gate_level() { # run the golden check on the mapped netlist of every kernel
  need verilator yosys opensta $osu
  cargo_test --test flow every_mapped_kernel -- --ignored
}

job_glitches() { # check the count of glitches against Icarus, and the error of its sample; needs LIB
  need verilator iverilog yosys opensta
  LIB=$(realpath -- "$LIB")
  cargo_test --lib -p cheetah-synth -- --ignored --nocapture
}

job_openroad() { # check the tiled memories and the SDC of more designs
  need iverilog yosys opensta $osu
  cargo_test --test openroad -- --ignored
}

job_verify_point() { # check the point that `make` chooses, and one ResNet50 layer on it
  need verilator time
  build
  sh scripts/verify-point.sh "$program"
}

job_lenet5() { # classify a digit with the trained LeNet5 on the RTL of both chips
  need verilator
  dse verilog --out out/lenet5/accelerator --force
  dse verilog --kernel server --out out/lenet5/server --force
  for chip in accelerator server; do
    dse infer --model examples/lenet5/lenet5.onnx --input examples/lenet5/7.png --rtl out/lenet5/$chip
  done
}

job_lint_point() { # lint the point that a sweep chooses under constraints/resnet50-hbm2.yaml
  need verilator iverilog yosys
  dse sweep --schedule grouped --config constraints/resnet50-hbm2.yaml --out out/hbm2 --force
  dse verilog --from out/hbm2 --point chosen --out out/hbm2-rtl --force
  sh scripts/lint-rtl.sh out/hbm2-rtl
}

job_fusesoc() { # lint and simulate the core of each kernel with FuseSoC
  need verilator iverilog
  build
  venv
  pip_install fusesoc
  sh scripts/fusesoc.sh "$program" out/venv/bin/fusesoc
}

job_damage() { # read twelve times as many damaged files as the tests do
  export DAMAGE_ROUNDS=12
  cargo_test --lib -p cheetah-network damaged
}

job_fuzz() { # send cheetah-infer twenty times as many damaged messages as the tests do
  export DAMAGE_ROUNDS=20
  cargo_test --bin cheetah-infer damaged
}

job_onnx() { # run ONNX's own node tests, and random ones against ONNX Runtime: each must be right, or refused by name
  venv
  export ONNX_NODE_TESTS="$PWD/out/onnx-node-tests"
  python scripts/onnx_node_tests.py out/onnx-node-tests
  cargo_test --lib -p cheetah-network node_tests -- --ignored --nocapture
}

job_browser() { # use a sweep's report.html in headless Chromium, and take a screenshot
  need chromium
  cargo_test --test sweep browser -- --ignored --nocapture
}

job_slurm() { # run `characterize` on a Slurm of the test's own; installs Slurm's daemons and munge
  need yosys opensta $osu slurmctld slurmd slurm-client munge
  cargo_test --test flow slurm -- --ignored
}

job_dist() { # install dse both ways, and use it away from the checkout
  need verilator
  sh scripts/dist.sh
  sh scripts/test-dist.sh
}

job_current_tools() { # run the linters and the synthesis flow on the current Verilator, Yosys and slang
  need iverilog opensta $osu
  build
  venv
  for tool in verilator yosys; do sh scripts/get-tool.sh $tool out/current-tools; done
  PATH=$PWD/out/current-tools/bin:$PATH
  python scripts/current_tools.py --dse "$program"
  cargo_test --lib -p cheetah-synth
  cargo_test --test flow
}

job_conda() { # run all of `make test` with conda-forge's Verilator; needs micromamba, mamba or conda
  sh scripts/get-tool.sh verilator out/conda-verilator
  PATH=$PWD/out/conda-verilator/bin:$PATH
  verilator --version
  make test
}

if [ -n "${LIB:-}" ]; then run_jobs "$*"; else run_jobs "$*" glitches; fi
