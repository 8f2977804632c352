# Two open NTT generators, as `dse synth DIR --top MODULE --target xc7` counted them with Yosys 0.23.
# `dse audit fpga` quotes these figures and this text; it does not run the peers.

# The weights of OpenNTT's paper (Krieger et al. 2024) and of others that it compares with.
dsp_luts: 100
block_ram_luts: 300
method: |
  The peers' figures are recorded in `constraints/fpga-peers.yaml`. No open tool times this family, so time is in cycles.
  The peers' leave out load and unload, which ours include. OpenNTT's authors count with Vivado, which packs more into DSP blocks and LUTs than Yosys does.

  - **OpenNTT** (flokrieger/OpenNTT at ce5de3b): `mfntt_dit_nr`, memory-optimized, one polynomial, no coefficient arithmetic.
    Its SystemVerilog was lowered to Verilog by Yosys 0.71's `read_slang`. It makes its twiddles with 8 more multipliers.
    Its cycles are those of [the run in Verilator](kernels.md); with a fixed q, it is given the least that 8 butterflies can take.
  - **parametric-ntt** (acmert/parametric-ntt at b18121e), as it is. It has no fixed q, and also runs the inverse transform.
peers: []
