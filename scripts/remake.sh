#!/bin/sh
# Usage: [LIB=FILE] [ASAP7=FOLDER] sh scripts/remake.sh NAME...
# Makes again the files of the repository that a program writes, other than reports/.
. scripts/jobs.sh

job_costs() { # measure the cells that have changed, into constraints/costs.json; needs LIB
  need yosys opensta
  dse characterize --liberty="$LIB" --add --multiplier tree,inferred --out constraints/costs.json
}

job_asap7() { # the same into constraints/asap7-costs.json, and reports/scaling.md; needs ASAP7
  need yosys opensta
  for part in AO INVBUF OA SEQ SIMPLE; do
    set -- "$@" --liberty "$ASAP7"/asap7sc7p5t_"$part"_RVT_TT_nldm_*
  done
  dse characterize "$@" --add --out constraints/asap7-costs.json
  sh scripts/reports.sh scaling
}

job_fpga_costs() { # count the designs of constraints/fpga-costs.json again
  need yosys
  dse characterize --target ecp5,xc7,xcup --out constraints/fpga-costs.json
}

job_lenet5() { # train the LeNet5 in examples/
  venv
  python scripts/lenet5.py train
}

job_fixtures() { # write the tests' ONNX models
  venv
  pip_install qonnx
  python scripts/onnx_fixtures.py
  python scripts/onnx_node_tests.py dse/tests/networks/nodes --few
}

run_jobs "${*:-help}"
