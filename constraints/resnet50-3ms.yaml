# ResNet50 on a server, within the ports of one HBM2 stack and a quarter of a gigabyte on the link:
#   dse sweep --schedule coeff --config constraints/resnet50-3ms.yaml
format: 1
limits: {latency_ms: 3, power_w: 20, area_mm2: 40, io_gbytes_per_s: 256, client_mbytes: 250}
