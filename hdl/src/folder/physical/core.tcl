# Before the floorplan: lowers CORE_UTILIZATION if the pins or the macros need more room.

proc cheetah_least_core_um2 {block} {
@PINS@
  # The platform's power grid needs room for a pair of straps.
  set least_side_um 40
  # How much of a core can be filled by cells, and by macros with their channels.
  set packing 0.8

  set dbu [expr {double([$block getDbUnitsPerMicron])}]
  set channel [expr {2 * [lindex $::env(MACRO_PLACE_HALO) 0]}]
  set cells 0
  set padded 0
  foreach instance [$block getInsts] {
    set master [$instance getMaster]
    set width [expr {[$master getWidth] / $dbu}]
    set height [expr {[$master getHeight] / $dbu}]
    set margin [expr {[$master isBlock] ? $channel : 0}]
    set cells [expr {$cells + $width * $height}]
    set padded [expr {$padded + ($width + $margin) * ($height + $margin)}]
    # A macro must fit, with a channel on both sides.
    set least_side_um [expr {max($least_side_um, max($width, $height) + 2 * $margin)}]
  }
  set side [expr {max($least_side_um, [llength [$block getBTerms]] * $pin_um / 4)}]
  return [list $cells [expr {max($side * $side, $padded > $cells ? $padded / $packing : 0)}]]
}

if {[env_var_exists_and_non_empty CORE_UTILIZATION]} {
  lassign [cheetah_least_core_um2 [ord::get_db_block]] cells_um2 core_um2
  set most [expr {100 * $cells_um2 / $core_um2}]
  if {$most < $::env(CORE_UTILIZATION)} {
    puts "CORE_UTILIZATION is lowered to [format %.1f $most], for the pins or the macros."
    set ::env(CORE_UTILIZATION) $most
  }
}
