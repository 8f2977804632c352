#!/bin/sh
# Usage: make reports [ONLY=NAME,...] [LIB=FILE] [FLOW=FOLDER]. Without ONLY: all but links, layouts and tiles.
# Git changes these files too, and keeps their earlier versions, so each command is forced.
. scripts/jobs.sh

job_paper() { # the paper's figures, and the headline ones
  dse reproduce --out reports/paper --force
}

job_scaling() { # ASAP7's cells beside the scaling factors
  dse audit scaling --costs constraints/asap7-costs.json --out reports --force
}

job_noise() { # measured against predicted noise
  dse noise --model resnet50 --schedule ia --schedule pa --schedule grouped --schedule coeff --out reports --force
}

job_convergence() { # how far the sweep depends on its seed
  dse audit convergence --out reports --force
}

job_cycles() { # the cycle model against the RTL
  need verilator
  dse audit cycles --out reports --force
}

job_memory() { # the same behind a slow off-chip memory
  need verilator
  dse audit memory --out reports --force
}

job_mutants() { # the share of changes to the Verilog that the check catches
  need verilator iverilog
  dse audit mutants --out reports --force
}

job_fpga() { # designs on FPGAs, and their cost model against Yosys
  need yosys
  dse audit fpga --out reports --force
}

job_kernels() { # the kernels beside other generators; needs LIB
  synthesize kernels
}

job_accuracy() { # the cost model against flat synthesis; needs LIB
  synthesize accuracy --chips
}

job_links() { # the same for chips with a packed link, in an hour; needs LIB
  synthesize links
}

job_layouts() { # the cost model against place and route, in hours; needs LIB and FLOW
  synthesize layouts --flow="$FLOW"
}

job_tiles() { # the same for the server's tiles, in an hour; needs LIB and FLOW
  synthesize tiles --flow="$FLOW"
}

synthesize() {
  need verilator yosys opensta
  dse audit "$@" --liberty="$LIB" --out reports --force
}

run_jobs "$*" "links layouts tiles"
