# The technology file that goes with asap7-costs.json. technology.yaml says what each figure is.
format: 1

library: asap7sc7p5t_AO_RVT_TT_nldm_211120 + asap7sc7p5t_INVBUF_RVT_TT_nldm_211120 + asap7sc7p5t_OA_RVT_TT_nldm_211120 + asap7sc7p5t_SEQ_RVT_TT_nldm_220123 + asap7sc7p5t_SIMPLE_RVT_TT_nldm_211120

# The cells are measured at this node, and nothing is scaled. A sweep with --node 7 takes both files.
nodes:
  - {nm: 7, area: 1, power: 1}

# HBM2, from O'Connor et al., "Fine-Grained DRAM", MICRO 2017.
off_chip_pj_per_bit: 3.97

# An assumption: the memories are the macros of fakeram45.json under these factors, and no quicker.
# The asap7 platform of OpenROAD-flow-scripts has fakeram7 macros, but their Liberty files give one
# energy, one leakage and one period for every size, so only their area is used.
#   area:  fakeram7_256x32 has 343.985 um2, or 0.04199 a bit, over the 0.5007 of the densest fakeram45.
#   power: the factor for 16 nm of Reagen et al., "Cheetah", HPCA 2021. We take no credit for 16 -> 7 nm.
macro_factors: {area: 0.0839, power: 0.2}

sram:
  # As in technology.yaml.
  two_port_factor: 2
  pin_ff: 5
  setup_ns: 0.05
  access_per_min_period: 1.17
  pin_toggle_per_clock_edge: 0.01

  # From asap7-costs.json: probe_register over its 60 bits, and probe_mux over its 180. The delay is
  # the difference of their periods, over the three layers of probe_mux.
  flip_flop: {area_um2: 0.335, leakage_uw: 0.00028, idle_pj: 0.00141, busy_pj: 0.00202}
  multiplexer: {area_um2: 0.105, leakage_uw: 0.000087, idle_pj: 0, busy_pj: 0.00026}
  multiplexer_ns: 0.07
