name: tiny
layers:
  - {name: conv, kind: conv, input: [2, 2, 3], out_channels: 2, kernel: [1, 2], weight_bits: 3, activation_bits: 3}
