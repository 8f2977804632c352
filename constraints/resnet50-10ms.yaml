# Ten times the paper's speed, at its power, in a fifth of its area, on one stack of HBM2:
#   dse sweep --schedule grouped --config constraints/resnet50-10ms.yaml
format: 1
clock_mhz: 400
limits: {latency_ms: 10, power_w: 30, area_mm2: 109, io_gbytes_per_s: 256}
