# Every figure of the cost model that does not come from a tool run, with its source.
format: 1

# The cell library that these memories and scaling factors go with.
library: NangateOpenCellLibrary

# Factors on area and on power, leakage included. Frequency is not scaled.
# Source: Reagen et al., "Cheetah", HPCA 2021, which scales from 40 nm; we take no credit for
# 45 -> 40 nm. Its steps to 5 nm multiply to 0.064 in power, but it states and uses 0.056.
nodes:
  - {nm: 45, area: 1, power: 1}
  - {nm: 16, area: 0.22, power: 0.2}
  - {nm: 5, area: 0.038, power: 0.056}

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

  # `macros` may list other single-port macros, in the form of constraints/fakeram45.json. Without
  # it, that file's are used, as they are in an emitted folder.
