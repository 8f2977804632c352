# The paper's settings: its chip, its clock and power, a 20-bit t and the security table of its time.
# Sums can wrap at that t, so these figures serve only to compare with the paper.
#   dse sweep --schedule pa --config constraints/resnet50-pa.yaml
format: 1
link: whole
clock_mhz: 400
limits: {power_w: 30, area_mm2: 109}
tuner: {plain_bits: 20, security_table: 2018}
