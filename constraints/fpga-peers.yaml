# Two open NTT generators, as `dse synth DIR --top MODULE --target xc7` counted them with Yosys 0.23.
# `dse audit fpga` quotes these figures and this text; it does not run the peers.

# The weights of OpenNTT's paper (Krieger et al. 2024) and of others that it compares with.
dsp_luts: 100
block_ram_luts: 300
method: |
  The peers' figures are recorded in `constraints/fpga-peers.yaml`. No open tool times this family, so time is in cycles.
  The peers' cycles leave out load and unload, which ours include. Their authors count with Vivado, which may take fewer LUTs than Yosys.

  - **OpenNTT** (flokrieger/OpenNTT at ce5de3b): `mfntt_dit_nr`, memory-optimized, one polynomial, no coefficient arithmetic.
    Its SystemVerilog was lowered to Verilog by Yosys 0.71's `read_slang`, with arrays of under 64 words as registers.
    It makes its twiddles with 8 more multipliers. Its cycles are those of [the run in Verilator](kernels.md); with a fixed q,
    it is given the least that 8 butterflies can take.
  - **parametric-ntt** (acmert/parametric-ntt at b18121e), with its resets made synchronous, since Yosys refuses them as they are.
    It has no fixed q, and also runs the inverse transform.
peers:
  - {name: OpenNTT, is_q_fixed: false, cycles: 3100, resources: {luts: 42449, flip_flops: 11639, dsps: 352, block_rams: 16}}
  - {name: OpenNTT, is_q_fixed: true, cycles: 3072, resources: {luts: 41052, flip_flops: 14225, dsps: 352, block_rams: 16}}
  - {name: parametric-ntt, is_q_fixed: false, cycles: 3272, resources: {luts: 26289, flip_flops: 23374, dsps: 248, block_rams: 168}}
