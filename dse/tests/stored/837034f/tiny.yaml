name: tiny
plain_bits: 8
layers:
  - {name: c, kind: conv, input: [3, 2, 3], out_channels: 3, kernel: [1, 2]}
