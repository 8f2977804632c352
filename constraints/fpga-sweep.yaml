# The space of a sweep with a device, in the place of the lists of sweep.yaml. The device gives the
# target, the clock and the limits.
format: 1

n: 4096
q_bits: 60
pes: [1, 2, 3, 4, 6, 8]
lanes: [1, 2, 3, 4, 6, 8]
unroll: [1, 2, 4, 8, 16, 32]
butterfly: [shoup, barrett]
digits: [1, 2, 3]
macs: [1, 2, 4, 8, 16]
stream_words: [1, 2, 4, 8]
bus_words: [8, 16, 32, 64]
out_words: [1, 2, 4, 8]
input_slots: [1, 2, 4, 8, 16]
output_slots: [1, 2, 4]

schedules:
  pa: {macs: 1}
  coeff:
    n: 2048
    q_bits: [44, 46, 48, 50, 53]
    pes: [1, 2, 3, 4, 6, 8, 12, 16, 20, 24, 32, 48, 64, 96, 128]
    macs: [2, 4, 8]
    stream_words: [8, 16, 32, 64]
    bus_words: [1, 2, 4, 8, 16, 32]
    out_words: [1, 2, 4, 8, 16]
    input_slots: [3, 4, 6, 8, 12, 16, 32, 64]
    taps: [1, 3, 7, 15]
