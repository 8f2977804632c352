# The settings of resnet50-pa.yaml, with ports that one stack of HBM2 can feed. Sums can wrap.
#   dse sweep --schedule grouped --config constraints/resnet50-10ms.yaml
format: 1
link: whole
clock_mhz: 400
limits: {power_w: 30, area_mm2: 109, io_gbytes_per_s: 256}
tuner: {plain_bits: 20, security_table: 2018}
