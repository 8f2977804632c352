# Places the macros by the data flow. A global placement moves them with the cells, so each comes to
# lie beside the logic that it serves. There, each has a margin, or they would form a wall that no wire
# can cross. Each then takes the nearest free place, the largest first.
# Lengths are in the database's units.

namespace eval cheetah {
  variable block [ord::get_db_block]
  variable core [$block getCoreArea]
  # Between two macros there is room for their wires, and for a strap of the power grid.
  variable channel [$block micronsToDbu [expr {2 * [lindex $::env(MACRO_PLACE_HALO) 0]}]]
  # The left, bottom, right and top of each macro that has its place.
  variable taken {}

  # A macro stays in the core. It leaves a whole channel at an edge, or none.
  proc within {at size least most} {
    variable channel
    if {$at < $least + $channel} {return $least}
    if {$at + $size > $most - $channel} {return [expr {$most - $size}]}
    return $at
  }

  # The first macro that is less than a channel away from this place.
  proc obstacle {x y width height} {
    variable channel
    variable taken
    foreach other $taken {
      lassign $other left bottom right top
      if {$x < $right + $channel && $left < $x + $width + $channel
          && $y < $top + $channel && $bottom < $y + $height + $channel} {return $other}
    }
  }

  # Searches outwards. A place that is not free gives four more, on each side of its obstacle.
  # Returns nothing if none is free.
  proc nearest_place {from_x from_y width height} {
    variable channel
    variable core
    set queue [list [list 0 $from_x $from_y]]
    while {[llength $queue]} {
      set queue [lassign [lsort -integer -index 0 $queue] next]
      set x [within [lindex $next 1] $width [$core xMin] [$core xMax]]
      set y [within [lindex $next 2] $height [$core yMin] [$core yMax]]
      if {[incr tried($x,$y)] > 1} continue
      set other [obstacle $x $y $width $height]
      if {$other eq ""} {return [list $x $y]}
      lassign $other left bottom right top
      foreach {x y} [list \
        [expr {$left - $channel - $width}] $y [expr {$right + $channel}] $y \
        $x [expr {$bottom - $channel - $height}] $x [expr {$top + $channel}]] {
        lappend queue [list [expr {abs($x - $from_x) + abs($y - $from_y)}] $x $y]
      }
    }
  }

  # The nearest place in a line of such macros, which starts at `least` and has no gaps.
  proc in_line {at size least most} {
    variable channel
    set pitch [expr {$size + $channel}]
    set index [expr {min(($at - $least + $pitch / 2) / $pitch, ($most - $least - $size) / $pitch)}]
    return [expr {$least + max($index, 0) * $pitch}]
  }

  # Fills `taken`, and says whether all `macros` fit. Each starts where it is, or else in line,
  # which wastes less room.
  proc take_places {macros is_in_line} {
    variable core
    variable taken {}
    set grid [[ord::get_db_tech] getManufacturingGrid]
    foreach macro $macros {
      set width [[$macro getMaster] getWidth]
      set height [[$macro getMaster] getHeight]
      lassign [$macro getLocation] x y
      if {$is_in_line} {
        set x [in_line $x $width [$core xMin] [$core xMax]]
        set y [in_line $y $height [$core yMin] [$core yMax]]
      }
      lassign [nearest_place [expr {$x - $x % $grid}] $y $width $height] x y
      if {$x eq ""} {return 0}
      lappend taken [list $x $y [expr {$x + $width}] [expr {$y + $height}]]
    }
    return 1
  }

  # A macro has all its pins on the left. It is mirrored if its read data is wanted on the right.
  proc orientation {macro x width} {
    variable core
    if {$x == [$core xMin]} {return MY}
    if {$x + $width == [$core xMax]} {return R0}
    set pull 0
    foreach pin [$macro getITerms] {
      if {![$pin isOutputSignal] || [$pin getNet] eq "NULL"} continue
      foreach other [[$pin getNet] getITerms] {
        if {$other eq $pin} continue
        incr pull [expr {[lindex [[$other getInst] getLocation] 0] - $x - $width / 2}]
      }
    }
    return [expr {$pull > 0 ? "MY" : "R0"}]
  }

  # The height, just over `y` or just under it, at which a macro's pins lie on routing tracks.
  proc on_tracks {master y} {
    variable block
    variable core
    set pin [lindex [[lindex [[$master findMTerm clk] getMPins] 0] getGeometry] 0]
    lassign [[$block findTrackGrid [$pin getTechLayer]] getGridY] first second
    set pitch [expr {$second - $first}]
    set y [expr {$y - ($y + ([$pin yMin] + [$pin yMax]) / 2 - $first) % $pitch}]
    return [expr {$y < [$core yMin] ? $y + $pitch : $y}]
  }

  # The area of all cells, and of the macros if each is `margin` wider and higher.
  proc area_with {margin} {
    variable block
    set area 0
    foreach instance [$block getInsts] {
      set master [$instance getMaster]
      set more [expr {[$master isBlock] ? $margin : 0}]
      incr area [expr {([$master getWidth] + $more) * ([$master getHeight] + $more)}]
    }
    return $area
  }

  # From one channel to two: the widest that leaves the placer a tenth of the core.
  proc widest_margin {} {
    variable channel
    variable core
    set room [expr {0.9 * ([$core xMax] - [$core xMin]) * ([$core yMax] - [$core yMin])}]
    set margin [expr {2 * $channel}]
    while {$margin > $channel && [area_with $margin] > $room} {
      incr margin [expr {-$channel / 6}]
    }
    return $margin
  }

  # Makes each macro `margin` wider and higher, around its middle.
  proc grow_macros {margin} {
    foreach master [lsort -unique [lmap macro [find_macros] {$macro getMaster}]] {
      $master setWidth [expr {[$master getWidth] + $margin}]
      $master setHeight [expr {[$master getHeight] + $margin}]
    }
    foreach macro [find_macros] {
      $macro setLocation {*}[lmap at [$macro getLocation] {expr {$at - $margin / 2}}]
    }
  }

  proc place_macros {} {
    variable block
    variable taken
    set margin [widest_margin]
    grow_macros $margin
    global_placement -skip_io -density [place_density_with_lb_addon] -overflow 0.2
    grow_macros [expr {-$margin}]
    set areas [lmap macro [find_macros] {list $macro [[$macro getMaster] getArea]}]
    set macros [lmap pair [lsort -integer -decreasing -index 1 $areas] {lindex $pair 0}]
    if {![take_places $macros 0] && ![take_places $macros 1]} {
      error "The macros do not fit in the core. Lower CORE_UTILIZATION."
    }
    foreach macro $macros box $taken {
      lassign $box x y
      set master [$macro getMaster]
      $macro setOrient [orientation $macro $x [$master getWidth]]
      $macro setLocation $x [on_tracks $master $y]
      $macro setPlacementStatus LOCKED
    }
    foreach instance [$block getInsts] {
      if {![$instance isFixed]} {$instance setPlacementStatus NONE}
    }
  }

  # A port's pin behind a macro would have to cross it. So there is none, if the rest of the edge has
  # room for all pins.
  proc keep_pins_from_macros {} {
@PINS@
    variable block
    variable core
    variable taken
    set free [expr {2 * ([$core xMax] - [$core xMin] + [$core yMax] - [$core yMin])}]
    set regions {}
    foreach box $taken {
      lassign $box left bottom right top
      foreach {edge side from to} [list left xMin $bottom $top right xMax $bottom $top \
        bottom yMin $left $right top yMax $left $right] {
        if {[set $edge] != [$core $side]} continue
        incr free [expr {$from - $to}]
        lappend regions -region $edge:[$block dbuToMicrons $from]-[$block dbuToMicrons $to]
      }
    }
    set needed [expr {[llength [$block getBTerms]] * [$block micronsToDbu $pin_um]}]
    if {[llength $regions] && $free >= $needed} {exclude_io_pin_region {*}$regions}
  }
}

cheetah::place_macros
cheetah::keep_pins_from_macros

# The power grid keeps 2 um from a macro, and so would the rows. No strap could reach a rail at that
# very distance, and the flow would try for ever.
cut_rows -halo_width_y 3
