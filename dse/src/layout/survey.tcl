# OpenROAD runs this on a stage's database. It writes the files that `dse layout` reads, into the
# folder of this script. The variables `stage`, `database` and `constraints` are set before it.

source $::env(SCRIPTS_DIR)/load.tcl
load_design $database $constraints
set out [file dirname $::env(RUN_SCRIPT)]
set block [ord::get_db_block]
set dbu [expr {double([$block getDbUnitsPerMicron])}]

if {$stage ne "place"} {
  set_propagated_clock [all_clocks]
}
if {$stage eq "route"} {
  file copy -force $::env(RESULTS_DIR)/6_final.spef $out/wires.spef
  read_spef $out/wires.spef
} elseif {$stage eq "global-route"} {
  estimate_parasitics -global_routing -spef_file $out/wires.spef
} else {
  estimate_parasitics -placement -spef_file $out/wires.spef
}
write_sdf -digits 3 -divider . $out/delays.sdf

proc plain {name} {
  return [string map {\\ {}} $name]
}

proc microns {shape} {
  return [lmap side {xMin yMin xMax yMax} {expr {[$shape $side] / $::dbu}}]
}

proc is_signal {thing} {
  return [expr {[$thing getSigType] ni {POWER GROUND}}]
}

set blif [open $out/netlist.blif w]
set survey [open $out/survey.tmp w]
puts $survey "format 1"
puts $survey "openroad [ord::openroad_version]"
puts $survey "core [microns [$block getCoreArea]]"
puts $survey "setup_slack_ns [expr {[sta::worst_slack_cmd max] * 1e9}]"
puts $survey "hold_slack_ns [expr {[sta::worst_slack_cmd min] * 1e9}]"
if {$stage ne "place"} {
  sta::with_output_to_variable report {report_clock_latency -digits 3}
  if {[regexp {([0-9.]+) +([0-9.]+) latency} $report -> least most]} {
    puts $survey "clock_latency_ns $least $most"
  }
}

# BLIF has the bits of a bus lowest first, which is their order in a dictionary.
foreach {name port} [lsort -dictionary -stride 2 [concat {*}[lmap port [$block getBTerms] {
  list [plain [$port getName]] $port
}]]] {
  if {![is_signal $port]} continue
  set is_input [expr {[$port getIoType] eq "INPUT"}]
  set net [plain [[$port getNet] getName]]
  puts $blif "[expr {$is_input ? ".inputs" : ".outputs"}] $name"
  if {$net ne $name} {
    puts $blif ".conn [expr {$is_input ? "$name $net" : "$net $name"}]"
  }
  puts $survey "pin [microns [$port getBBox]]"
}

foreach instance [$block getInsts] {
  set master [$instance getMaster]
  if {[$master isFiller]} continue
  set name [plain [$instance getName]]
  puts $survey "cell $name [microns [$instance getBBox]]"
  set pins {}
  set drives 0
  foreach pin [$instance getITerms] {
    if {![is_signal $pin]} continue
    set is_output [$pin isOutputSignal]
    set drives [expr {$drives || $is_output}]
    set pin_name [plain [[$pin getMTerm] getName]]
    if {[$pin getNet] ne "NULL"} {
      lappend pins "$pin_name=[plain [[$pin getNet] getName]]"
    } elseif {$is_output} {
      lappend pins "$pin_name=$name/$pin_name"
    }
  }
  if {$drives} {
    puts $blif ".gate [$master getName] [join [lsort -dictionary $pins]]\n.cname $name"
  }
}

# A net is as long as its wire. Before detailed routing, half the way round its pins stands for that.
if {$stage eq "route"} {
  report_wire_length -net * -detailed_route -file $out/lengths.txt
  set lengths [open $out/lengths.txt]
  while {[gets $lengths line] >= 0} {
    if {[regexp {^drt: (\S+) (\S+)} $line -> name length]} {
      puts $survey "net [plain $name] $length"
    }
  }
  close $lengths
} else {
  foreach net [$block getNets] {
    if {![is_signal $net] || [llength [concat [$net getITerms] [$net getBTerms]]] < 2} continue
    set box [$net getTermBBox]
    puts $survey "net [plain [$net getName]] [expr {([$box dx] + [$box dy]) / $dbu}]"
  }
}

close $blif
close $survey
file rename -force $out/survey.tmp $out/survey.txt
