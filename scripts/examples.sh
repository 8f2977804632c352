#!/bin/sh
# Usage: make examples [ONLY=NAME,...] [FORCE=1]
. scripts/jobs.sh

job_seal() { # run SEAL's ciphertexts on the RTL, with one prime and with SEAL's default ones
  need verilator
  build
  venv
  python examples/seal/convolve.py --dse "$program" ${force:+--force}
  python examples/seal/primes.py --dse "$program" ${force:+--force}
}

job_driver() { # run a compiled LeNet5 layer from a Python client through the C driver, on both chips
  need verilator
  venv
  for chip in accelerator server; do
    at=out/driver/$chip
    dse verilog --kernel $chip --macs 2 --multiplier inferred --out $at/rtl ${force:+--force}
    dse compile $at/rtl --model examples/lenet5/lenet5.onnx --layer conv1 --out $at/program ${force:+--force}
    make -f examples/driver/Makefile RTL=$at/rtl BUILD=$at/build
    python examples/driver/first_layer.py $at/program $at/build/host $at/data
  done
}

job_litex() { # run LeNet5's layers on a server chip in a LiteX SoC, in Verilator
  need verilator
  litex_soc verilator
  dse compile out/litex/rtl --model examples/lenet5/lenet5.onnx --out out/litex/program ${force:+--force}
  python examples/litex/layers.py out/litex/program out/litex/verilator/soc
}

job_litex_ulx3s() { # build the same SoC as a bitstream for the ULX3S
  need yosys nextpnr-ecp5 fpga-trellis
  litex_soc ulx3s
}

litex_soc() {
  need gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf
  venv
  pip_install migen==0.10.0 litex==2024.12 litedram==2024.12 litex-boards==2023.12 pythondata-cpu-vexriscv
  dse verilog --kernel server --target ecp5 --q-bits 44 --pes 1 --input-slots 3 --taps 1 --bus-words 1 --out-words 1 \
    --out out/litex/rtl ${force:+--force}
  python examples/litex/soc.py "$1" out/litex/rtl "out/litex/$1"
}

job_rust_hdl() { # check the Verilog that rust-hdl writes for our blocks
  need verilator
  cargo run --locked -p cheetah-hdl --features rust-hdl --example rust_hdl out/rust-hdl
  for kernel in modmul modadd ntt intt; do dse verify out/rust-hdl/$kernel; done
  cargo_test -p cheetah-hdl --features rust-hdl --doc rust_hdl
}

job_accuracy() { # run the example LeNet5 on 1,000 encrypted digits
  build
  venv
  python scripts/lenet5.py accuracy "$program"
}

job_resnet() { # classify a photo under encryption with a trained ResNet18; fetches its weights
  classify
}

job_resnet_rtl() { # the same on the server chip in Verilator; a run that was killed goes on
  need verilator
  dse verilog --kernel server --q-bits 50 --stream-words 16 --pes 8 --macs 4 --input-slots 64 --out out/resnet/server ${force:+--force}
  classify --rtl out/resnet/server
}

classify() {
  build
  venv
  pip_install onnxruntime huggingface_hub safetensors
  pip_install --no-deps scikit-image==0.26.0 timm==1.0.32
  python examples/resnet/classify.py --dse "$program" "$@"
}

run_jobs "$*"
