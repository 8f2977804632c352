format: 1
node_nm: 16
limits: {latency_ms: 10000, power_w: 1000, area_mm2: 1000, io_gbytes_per_s: 1000}
objective: latency
budget: {power_w: 500, area_mm2: 500}
search: {designs: 10, seed: 3}
tuner:
  security: 128
  plain_bits: 20
  weight_bits: 8
  public_key: false
  failure_probability: 1e-10
  max_growth: 2
kernel: [modadd]
clock_mhz: [200]
n: 4096
q_bits: 60
pes: [1, 3]
lanes: 2
unroll: 8
ii: 1
banks: 2
pipeline: 1
butterfly: shoup
multiplier: tree
digits: 2
macs: 4
stream_words: 2
bus_words: 16
out_words: 4
input_slots: 3
output_slots: 2
schedules:
  pa: {macs: 1}
