# Two open NTT generators, as `dse synth --top` measured them on Nangate45 with Yosys 0.23 and
# OpenSTA 2.0.17. `dse audit kernels` quotes these figures and this text; it does not run the peers.
library: NangateOpenCellLibrary
n: 4096
q_bits: 60
method: |
  The peers' figures are recorded in `constraints/peers.yaml`. They come from `dse synth --top` on Nangate45 with
  Yosys 0.23, at n = 4096 and a run-time 60-bit q. Both peers are written for FPGAs, and pipelined more deeply than 400 MHz needs.

  - **OpenNTT** (flokrieger/OpenNTT at ce5de3b): `mfntt_dit_nr`, memory-optimized, one polynomial, no coefficient
    arithmetic. It makes its twiddles with 8 more multipliers. Its SystemVerilog was lowered to Verilog by Yosys 0.70's
    `read_slang`, and its RAM module restated so that Yosys 0.23 infers one write port. Its NTT is the sum of 16 modular
    multipliers, synthesized once, and the rest of the core.
  - **parametric-ntt** (acmert/parametric-ntt at b18121e): Yosys cannot read an asynchronous reset inside a loop, so one
    was moved out of its loop and four were made synchronous. Its NTT is the sum of 8 butterflies, synthesized once, and
    the rest of the core. It also runs the inverse transform, and its memories hold the tables for both. That rest, under 1% of
    the area with memories, was synthesized with the tuned recipe only, and counts in both rows.

  A sum has the longest period of its parts, and misses what flat synthesis could share between them. The edited sources were
  not simulated. The peers' cycle counts are from an earlier measurement at the same size, and leave out load and
  unload, which ours include.
clock_mhz: 400
energy_method: |
  The peers' energy is not recorded.
peers:
  - name: OpenNTT
    cycles: 3100
    butterfly:
      tuned: {logic_area_um2: 66023, sram_area_um2: 0, period_ns: 1.71}
      default: {logic_area_um2: 77990, sram_area_um2: 0, period_ns: 3.50}
    ntt:
      tuned: {logic_area_um2: 1082681, sram_area_um2: 378973, period_ns: 1.95}
      default: {logic_area_um2: 1262355, sram_area_um2: 378973, period_ns: 24.02}
  - name: parametric-ntt
    cycles: 3272
    butterfly:
      tuned: {logic_area_um2: 64809, sram_area_um2: 0, period_ns: 1.97}
      default: {logic_area_um2: 74101, sram_area_um2: 0, period_ns: 52.63}
    ntt:
      tuned: {logic_area_um2: 579513, sram_area_um2: 7321554, period_ns: 2.08}
      default: {logic_area_um2: 653855, sram_area_um2: 7321554, period_ns: 52.63}
