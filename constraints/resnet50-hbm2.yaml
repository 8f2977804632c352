# The default sweep, with ports that one stack of HBM2 can feed:
#   dse sweep --schedule grouped --config constraints/resnet50-hbm2.yaml
format: 1
limits: {io_gbytes_per_s: 256}
