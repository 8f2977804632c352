# After the clock tree: gives the registers outside the latency that those inside now have, and only
# then mends timing. With any other latency, each port would seem to miss setup or hold.

sta::with_output_to_variable report {report_clock_latency -digits 3}
if {[regexp {([0-9.]+) +([0-9.]+) latency} $report -> least most]} {
  puts "The clock's latency is $least to $most ns."
  set_clock_latency [expr {($least + $most) / 2}] [get_clocks outside]
}
repair_timing_helper
detailed_placement
check_placement -verbose
estimate_parasitics -placement
report_metrics 4 "cts final"
