format: 1
link_gbits_per_s: 2
limits: {client_mbytes: 1000, end_to_end_ms: 10000}
objective: end_to_end_ms
tuner: {security_table: 2018, activation_bits: 6}
kernel: [modadd]
clock_mhz: 200
q_bits: 60
pes: 2
macs: 2
stream_words: 8
bus_words: 16
out_words: 4
input_slots: 3
pipeline: 1
clocks: gated
framing: length
ports: skid
schedules:
  grouped: {n: 4096, lanes: 1, unroll: 8, ii: 1, banks: 2, butterfly: shoup, digits: 2, output_slots: 2, segments: 2, link: [whole, packed]}
  coeff: {n: 2048, taps: 9}
