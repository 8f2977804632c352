# The default sweep. A file given with --config holds only the keys that it changes.
format: 1

node_nm: 5

# The link between the client and the server, and off-chip memory. With a list, designs are chosen
# for its first value, and the choices are then evaluated at each.
link_gbits_per_s: 10
link_round_trip_ms: 0
# memory_gbytes_per_s: 25.6   Left out, memory is as fast as any chip's ports.

# A point outside these is not feasible. Also: latency_ms, power_w, peak_power_w, area_mm2,
# client_mbytes, end_to_end_ms, hint_mbytes.
# io_gbytes_per_s bounds the peak off-chip rate, and so the mean rate too.
limits: {io_gbytes_per_s: 1000}

# The chosen point has the least objective x area^0.1 within the budget. The objective is latency,
# power, area, energy, client_mbytes or end_to_end_ms.
# This budget is the paper's power and a fifth of its area at 5 nm, and is scaled to other nodes.
objective: latency
budget: {power_w: 30, area_mm2: 109}

# Designs to evaluate for each schedule. A space that is no larger is covered in full.
search: {designs: 1400, seed: 0}

# t holds the worst-case sum of signed weights and activations of these widths. `plain_bits` would
# fix the width of t instead; sums can then wrap.
tuner:
  security: 128
  security_table: 2024
  weight_bits: 8
  activation_bits: 8
  public_key: false
  failure_probability: 1e-10
  max_growth: 2

# The kernels whose own fronts are drawn.
kernel: [modmul, modadd, butterfly, ntt, intt, swap, decompose, compose, lane]

# The space: each design flag takes one value or a list. Combinations that cannot be built are
# passed over, and so are clocks that a design's cells or memories do not meet.
clock_mhz: [200, 300, 400, 500, 600, 700, 800]
n: 4096
q_bits: 60
pes: [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 512, 1024]
lanes: [1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192]
unroll: [1, 2, 4, 8, 16, 32, 64, 128]
ii: [1, 2, 4]
banks: [2, 4]
pipeline: [1, 2, 3]
butterfly: [shoup, barrett]
multiplier: tree
# clocks: [gated, ungated]   Left out, it follows the multiplier.
# link: [packed, whole]   Left out, it is packed, unless public_key is true.
digits: [1, 2, 3, 4]
macs: [1, 2, 4, 6, 8, 12, 16, 24, 32, 64]
stream_words: [1, 2, 4, 8, 16, 32, 64]
bus_words: [8, 16, 32, 48, 64, 96, 128, 160, 192, 224, 256, 288, 384, 512]
out_words: [1, 2, 4, 8, 16, 32, 64]
input_slots: [1, 2, 3, 4, 6, 8, 12, 16, 24, 32]
output_slots: [1, 2, 4, 8, 16]

# What differs for one schedule. Sched-PA rotates every partial, so it can use one MAC in a lane.
schedules:
  pa: {macs: 1}
  # The server chip has no lanes, and no use for the flags that only an accelerator has.
  coeff:
    n: 2048
    q_bits: [44, 48, 50, 53]
    pes: [1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256]
    macs: [2, 4, 8]
    stream_words: [8, 16, 32, 64, 128, 256]
    bus_words: [1, 2, 4, 8, 16, 24, 32, 40, 44, 48, 52, 56, 60, 64, 96, 128, 160, 192, 224, 256]
    out_words: [1, 2, 4, 8, 12, 16, 20, 24, 28, 32, 40, 48, 64, 96, 128]
    input_slots: [4, 8, 16, 32, 64, 128]
    taps: [1, 3, 7, 15]
