# The FPGAs that `--device` names. The key `device` of a sweep's config takes the same keys but `nextpnr`.
#
# Counts are from Lattice's FPGA-DS-02012 and Xilinx's DS180, DS190, DS891 and DS978, or from nextpnr's
# database for the ECP5's LUTs. `io_gbytes_per_s` is the peak rate of the memory on a usual board.
devices:
  # 16 bits of DDR3 at 800 MT/s.
  - {name: lfe5u-25f, target: ecp5, luts: 24288, flip_flops: 24288, dsps: 28, block_rams: 56, io_gbytes_per_s: 1.6, nextpnr: [--25k, --package, CABGA381, --speed, "6"]}
  - {name: lfe5u-45f, target: ecp5, luts: 43848, flip_flops: 43848, dsps: 72, block_rams: 108, io_gbytes_per_s: 1.6, nextpnr: [--45k, --package, CABGA381, --speed, "6"]}
  - {name: lfe5u-85f, target: ecp5, luts: 83640, flip_flops: 83640, dsps: 156, block_rams: 208, io_gbytes_per_s: 1.6, nextpnr: [--85k, --package, CABGA381, --speed, "6"]}
  # 32 bits of DDR3 at 800 MT/s.
  - {name: xc7a100t, target: xc7, luts: 63400, flip_flops: 126800, dsps: 240, block_rams: 135, io_gbytes_per_s: 3.2}
  - {name: xc7a200t, target: xc7, luts: 134600, flip_flops: 269200, dsps: 740, block_rams: 365, io_gbytes_per_s: 3.2}
  # 32 bits of DDR3 at 1066 MT/s.
  - {name: xc7z020, target: xc7, luts: 53200, flip_flops: 106400, dsps: 220, block_rams: 140, io_gbytes_per_s: 4.2}
  # 64 bits of DDR3 at 1600 MT/s.
  - {name: xc7k325t, target: xc7, luts: 203800, flip_flops: 407600, dsps: 840, block_rams: 445, io_gbytes_per_s: 12.8}
  # 64 bits of DDR4 at 2400 MT/s.
  - {name: xczu9eg, target: xcup, luts: 274080, flip_flops: 548160, dsps: 2520, block_rams: 912, io_gbytes_per_s: 19.2}
  # HBM2. Its UltraRAM is not used.
  - {name: xcu55c, target: xcup, luts: 1303680, flip_flops: 2607360, dsps: 9024, block_rams: 2016, io_gbytes_per_s: 460}
