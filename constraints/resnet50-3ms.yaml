# ResNet50 on the server chip, within the ports of one HBM2 stack and a quarter of a gigabyte on the link:
#   dse sweep --schedule coeff --config constraints/resnet50-3ms.yaml
# With 22 mm² of cells and macros, the core is within 40 mm².
format: 1
limits: {latency_ms: 3, power_w: 20, area_mm2: 22, io_gbytes_per_s: 256, client_mbytes: 250}
