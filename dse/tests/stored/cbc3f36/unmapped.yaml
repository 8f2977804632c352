format: 2
name: "unmapped"
layers:
  - {name: "conv0", kind: conv, input: [1, 4, 4], out_channels: 2, kernel: [1, 1]}
  - {name: "convtranspose1", kind: conv, input: [2, 4, 4], out_channels: 4, kernel: [1, 1]}
  - {name: "matmul6", kind: dense, inputs: 3, outputs: 2, rows: 8}
skipped:
  - {name: "attention", op: "MatMul", reason: "it multiplies two activations, and the accelerator multiplies only by plaintext weights", macs: 512}
  - {name: "memory", op: "GRU", reason: "a recurrent layer has no plan", macs: 792}
