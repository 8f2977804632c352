format: 2
name: "qonnx"
layers:
  - {name: "conv2", kind: conv, input: [2, 4, 4], out_channels: 3, kernel: [3, 3], weight_bits: 3, activation_bits: 6}
  - {name: "matmul7", kind: dense, inputs: 12, outputs: 5, weight_bits: 2, activation_bits: 5}
  - {name: "matmul10", kind: dense, inputs: 5, outputs: 3, activation_bits: 4}
