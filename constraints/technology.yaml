# Every figure of the cost model that does not come from a tool run, with its source.
format: 1

# The cell library that these memories and scaling factors go with.
library: NangateOpenCellLibrary

# Factors on area and on power, leakage included. Frequency is not scaled.
# Source: Reagen et al., "Cheetah", HPCA 2021, which scales from 40 nm; we take no credit for
# 45 -> 40 nm. Its steps to 5 nm multiply to 0.064 in power, but it states and uses 0.056.
#
# That one factor on area makes our densest memory (0.5007 um2 a bit) smaller than a real 5 nm bit
# cell (0.021 um2). `split_area` scales logic and SRAM apart, and gives `split_area_mm2`:
#   logic: a NAND2 of three gate pitches in TSMC N5 (51 nm, in a 210 nm row; Angstronomics, "The
#          TRUTH of TSMC 5nm", 2022) is 0.0321 um2, over the 0.798 um2 of Nangate45's NAND2_X1.
#   sram:  N5 memories hold about 32 Mibit in a mm2 with their periphery (WikiChip, "TSMC Details
#          5 nm", 2020), which is 0.0298 um2 a bit, over 0.5007.
nodes:
  - {nm: 45, area: 1, power: 1, split_area: {logic: 1, sram: 1}}
  - {nm: 16, area: 0.22, power: 0.2}
  - {nm: 5, area: 0.038, power: 0.056, split_area: {logic: 0.0403, sram: 0.0595}}

# HBM2, from O'Connor et al., "Fine-Grained DRAM", MICRO 2017. The same at every node.
off_chip_pj_per_bit: 3.97

sram:
  # Area and leakage of a memory with a read and a write port, in single-port memories.
  # An assumption: the platform has no two-port macro.
  two_port_factor: 2

  # From the Liberty file of fakeram45_256x32, and taken to hold for every macro.
  pin_ff: 5
  setup_ns: 0.05
  access_per_min_period: 1.17
  pin_toggle_per_clock_edge: 0.01

  # The logic that joins macros into a memory, for one bit: Nangate45's DFF_X1 and MUX2_X1, with
  # the energies that the flow measures on a 60-bit word of each.
  flip_flop: {area_um2: 4.522, leakage_uw: 0.079, idle_pj: 0.009, busy_pj: 0.0138}
  multiplexer: {area_um2: 1.862, leakage_uw: 0.048, idle_pj: 0, busy_pj: 0.0042}
  multiplexer_ns: 0.06

  # A macro's `clock_edge_pj` is what its Liberty file gives for each clock edge. In fakeram45 that is
  # CACTI's energy for a whole write. An access is charged two edges, so twice CACTI's figure.
  #
  # `macros` may list other single-port macros, in the form of constraints/fakeram45.json. Without
  # it, that file's are used, as they are in an emitted folder.

# What place and route adds. Without this section, only cells and macros are priced.
# Source: layouts of a butterfly and two NTTs, from which `make reports ONLY=layouts` derives such
# figures. reports/layouts.md sets those of its own layouts beside the ones in use.
layout:
  # The share of a core that cells and macros fill. The butterfly and an NTT route in detail at these.
  utilization: {logic: 0.70, with_macros: 0.55}

  # Factors on synthesized logic, for its taps, its buffers and its short wires.
  logic: {area: 1.006, energy: 1.194, period: 1.096}

  clock_tree:
    # The tree's buffers, and a factor on the energy of an ideal clock.
    um2_per_flip_flop: 0.371
    energy: 1.364
    # A clock gate's enable is due sooner by the latency of the tree behind the gate. That is the
    # butterfly's latency for each doubling of the flip-flops, plus the NTTs' for their square root.
    # The second part stands for wires, and shrinks with the node as they do.
    latency: {ns_per_doubling: 0.028, ns_per_root: 0.009}

  buses:
    # A wire's length over its span. docs/costs.md defines the span.
    reach: 1.031
    # All cells that layout adds for a mm of wire.
    repeaters_um2_per_mm: 5.197
    # To move one random bit along a mm, repeaters included.
    pj_per_bit_mm: 0.041
    # An assumption, and the same at every node: a wire of the platform's metal5 (1.5 ohm and 0.109 fF
    # in a um) with BUF_X4 repeaters at their best distance, by Bakoglu's formula.
    ns_per_mm: 0.135

  # The largest value of these flags in any of those layouts. The sweep marks a point that passes one.
  widest: {unroll: 32, pes: 2, lanes: 1}
