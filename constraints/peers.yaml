# Two open NTT generators, as the flow of `dse synth` measured them on Nangate45 with Yosys 0.23 and
# OpenSTA 2.0.17. `dse audit kernels` quotes these figures and this text; it does not run the peers.
library: NangateOpenCellLibrary
n: 4096
q_bits: 60
method: |
  The peers' figures are recorded in `constraints/peers.yaml`. They come from the flow of `dse synth` on Nangate45 with
  Yosys 0.23, at n = 4096 and a run-time 60-bit q. Both peers are written for FPGAs, and pipelined more deeply than 400 MHz needs.

  - **OpenNTT** (flokrieger/OpenNTT at ce5de3b): `mfntt_dit_nr`, memory-optimized, one polynomial, no coefficient
    arithmetic. It makes its twiddles with 8 more multipliers. Its SystemVerilog was lowered to flat Verilog by Yosys 0.70's
    `read_slang`. Its NTT is the sum of 16 modular multipliers, synthesized once, and the rest of the core.
  - **parametric-ntt** (acmert/parametric-ntt at b18121e): its asynchronous resets were removed, which saves it area and
    energy. Its NTT is the sum of 8 butterflies, synthesized once, and the rest of the core. It also runs the inverse
    transform, and its memories hold the tables for both. That rest, under 1% of the area with memories, was synthesized
    with the tuned recipe only, and counts in both rows.

  A sum has the longest period of its parts, and misses what flat synthesis could share between them.

  Each peer transformed one uniform polynomial in Verilator 5.006, with its carry-save adders restated on whole words. All 4,096
  results equal those of big-integer arithmetic. Its cycles are counted there from start to done, so they leave out load and
  unload, which ours include.
clock_mhz: 400
energy_method: |
  A peer's energy is the sum of its parts over those cycles, with the tuned recipe and our prices. Every multiplier or butterfly,
  and the rest of the core, replayed its own port values from that Verilator run on its mapped netlist, and gave the same outputs.
  All have our modulus, 2^60 − 2^14 + 1.

  | In the peers' favour | In ours |
  |---|---|
  | No load, unload or twiddle load is counted | A sum misses what flat synthesis could share between parts |
  | No glitch passes from one part to the next | Their pipelines are as deep as an FPGA needs: see the clock's energy |
  | A read costs nothing unless its address has changed | Their memories, OpenNTT's ROM too, are priced as SRAM of the depth that they declare |
  | parametric-ntt's transform is cyclic, and a negacyclic one needs n more products | The modulus has many one bits, which rests our Booth rows and keeps their plain rows busy |

  Two of those were measured:

  - **The modulus.** With the smallest 60-bit prime, 2^59 + 2^14 + 1, OpenNTT takes 5,940 nJ and parametric-ntt 10,750 nJ.
    With the random prime 813376880601563137 they take 6,940 and 11,490 nJ. For these, one multiplier or butterfly of each
    kind stands for all 8, and the rest of the core is taken to be the same.
  - **The memories.** parametric-ntt declares 2,048 words for each bank of data, and 8,192 for each of twiddles. A forward transform
    uses 768 and 514. With only those, and one port for the twiddles, its SRAM would take 2,000 nJ and its total 5,980 nJ.
peers:
  - name: OpenNTT
    cycles: 3100
    butterfly:
      tuned: {logic_area_um2: 64863, sram_area_um2: 0, period_ns: 1.71}
      default: {logic_area_um2: 68607, sram_area_um2: 0, period_ns: 3.56}
    ntt:
      tuned: {logic_area_um2: 1058895, sram_area_um2: 378981, period_ns: 1.77}
      default: {logic_area_um2: 1121111, sram_area_um2: 378981, period_ns: 32.20}
    # Of the logic, the butterflies' multipliers take 3,373 nJ and the twiddles' 1,170 nJ.
    energy: {logic_nj: 5902, glitch_nj: 1046, clock_nj: 2016, sram_nj: 1185}
  - name: parametric-ntt
    cycles: 3272
    butterfly:
      tuned: {logic_area_um2: 59006, sram_area_um2: 0, period_ns: 1.89}
      default: {logic_area_um2: 73030, sram_area_um2: 0, period_ns: 4.29}
    ntt:
      tuned: {logic_area_um2: 528356, sram_area_um2: 7321554, period_ns: 1.98}
      default: {logic_area_um2: 640548, sram_area_um2: 7321554, period_ns: 4.29}
    # Of the logic, the butterflies take 3,619 nJ.
    energy: {logic_nj: 3985, glitch_nj: 878, clock_nj: 906, sram_nj: 7556}
