format: 1
name: small
plain_bits: 20
layers:
  - {name: c1, kind: conv, input: [3, 32, 32], out_channels: 8, kernel: [3, 3]}
  - name: c2
    kind: conv
    input: [8, 30, 20]
    out_channels: 12
    kernel: [3, 2]
    stride: [2, 1]
    padding: [1, 0, 2, 3]
    dilation: 2
    groups: 4
    plain_bits: 22
  - {name: c3, kind: conv, input: [12, 15, 21], out_channels: 2, kernel: 4, stride: 2, padding: same}
  - {name: f1, kind: dense, inputs: 176, outputs: 10, rows: 2}
