# ResNet50 on the server chip in a millisecond, within the ports of one HBM2 stack:
#   dse sweep --schedule coeff --config constraints/resnet50-1ms.yaml
format: 1
limits: {latency_ms: 1, power_w: 8, area_mm2: 8, io_gbytes_per_s: 256, client_mbytes: 60, hint_mbytes: 250}
