# A mock of OpenROAD's database, for the scripts of an emitted folder. A unit is 1 nm.
# `count` macros of 20 by 60 µm all want the middle of a core of `side` µm.

set ::env(MACRO_PLACE_HALO) {6 6}
set ::env(CORE_UTILIZATION) 70

# Makes a command that answers each method from `answers`, and keeps what a `set` method is given.
proc thing {name args} {
  set ::answers($name) $args
  proc $name {method args} {
    set name [lindex [info level 0] 0]
    if {[string match set* $method]} {
      dict set ::answers($name) get[string range $method 3 end] $args
    } elseif {$method eq "micronsToDbu"} {
      return [expr {int(1000 * $args)}]
    } elseif {$method eq "dbuToMicrons"} {
      return [expr {$args / 1000.0}]
    } else {
      return [dict get $::answers($name) $method]
    }
  }
  return $name
}

thing shape getTechLayer metal3 yMin 2800 yMax 2870
thing master getWidth 20000 getHeight 60000 getArea 1200000000 isBlock 1 \
  findMTerm [thing terminal getMPins [thing port getGeometry shape]]
set macros {}
for {set index 0} {$index < $count} {incr index} {
  lappend macros [thing macro$index getMaster master getITerms {} isFixed 1 \
    getLocation [list [expr {$side * 500 + $index}] [expr {$side * 500}]]]
}
# A power net has a via, and a strap on each of two layers.
foreach layer {metal4 metal5} {
  thing strap_$layer isVia 0 getTechLayer [thing $layer getName $layer getSpacing 900] \
    xMin 1000 yMin 2000 xMax 21000 yMax 2930 getDX 20000 getDY 930
}
thing power getSWires [thing grid getWires [list [thing via isVia 1] strap_metal4 strap_metal5]]
thing block getNets power getDbUnitsPerMicron 1000 getInsts $macros getBTerms [lrepeat $pins pin] \
  getCoreArea [thing core xMin 0 yMin 0 xMax ${side}000 yMax ${side}000] \
  findTrackGrid [thing tracks getGridY {70 210 350}]
thing tech getManufacturingGrid 5

namespace eval ord {
  proc get_db_block {} {return block}
  proc get_db_tech {} {return tech}
}
namespace eval odb {
  proc dbObstruction_create {block args} {
    puts "obstruct $args"
    return obstruction
  }
  proc dbObstruction_destroy {it} {puts "destroy $it"}
}
proc env_var_exists_and_non_empty {name} {info exists ::env($name)}
proc find_macros {} {return $::macros}
proc place_density_with_lb_addon {} {return 0.7}
proc exclude_io_pin_region {args} {puts "no pins: $args"}
proc cut_rows {args} {}
proc global_placement {args} {puts "placed with [master getWidth] by [master getHeight]"}

# The power grid fails unless it has a strap at the offset `needed`.
set ::env(PDN_TCL) /dev/null
proc add_pdn_stripe {args} {lappend ::offsets [dict get $args -offset]}
proc pdngen {args} {
  if {$args eq "-reset"} {return [set ::offsets 2]}
  if {$::needed ni $::offsets} {error "PDN-0179"}
  puts "straps at $::offsets"
}
set offsets 2

foreach script $scripts {
  if {[catch {source rtl/nangate45/$script} error]} {
    puts $error
  }
}
if {[info exists needed] && [catch pdngen error]} {
  puts $error
}
puts "utilization $::env(CORE_UTILIZATION)"
foreach macro $macros {
  if {[dict exists $::answers($macro) getOrient]} {
    puts "macro [$macro getLocation] [$macro getOrient]"
  }
}
