# Before global routing and after it: shows the router the room that power straps take over a macro.
# The router counts a strap's 0.93 um of metal, but not the 0.9 um that must stay clear on each side.
# It would send more wires over a macro than there are tracks, and detailed routing would end in shorts.

namespace eval cheetah {
  # Covers each strap on the macros' two layers, and its clear room. Returns the obstructions.
  proc obstruct_straps {block} {
    set obstructions {}
    foreach net [$block getNets] {
      foreach strap [concat {*}[lmap wire [$net getSWires] {$wire getWires}]] {
        if {[$strap isVia]} continue
        set layer [$strap getTechLayer]
        if {[$layer getName] ni {metal5 metal6}} continue
        set clear [$layer getSpacing {*}[lsort -integer [list [$strap getDX] [$strap getDY]]]]
        lappend obstructions [odb::dbObstruction_create $block $layer \
          [expr {[$strap xMin] - $clear}] [expr {[$strap yMin] - $clear}] \
          [expr {[$strap xMax] + $clear}] [expr {[$strap yMax] + $clear}]]
      }
    }
    return $obstructions
  }
}

# The detailed router knows the spacing itself, so the second call takes the obstructions away.
if {[info exists cheetah::obstructions]} {
  foreach obstruction $cheetah::obstructions {odb::dbObstruction_destroy $obstruction}
  unset cheetah::obstructions
} else {
  set cheetah::obstructions [cheetah::obstruct_straps [ord::get_db_block]]
}
