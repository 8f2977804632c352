# Accelerators that do all of the server's work, from the client's request to its reply:
#   dse sweep --schedule grouped --config constraints/resnet50-link.yaml
format: 1
link: packed
