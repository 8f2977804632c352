# Words pass from top to bottom, and all else from left to right. Each input faces its output, so
# that copies of this layout would join with no wire between them.
#
# The pins give the cells their order: a column for each bit of a word, and a band for each filter.

set tiles @TILES@
set word_bits @WORD_BITS@

set block [ord::get_db_block]
set dbu [expr {double([$block getDbUnitsPerMicron])}]
set width [expr {[[$block getDieArea] dx] / $dbu}]
set height [expr {[[$block getDieArea] dy] / $dbu}]

set buses {}
foreach pin [$block getBTerms] {
  set name [$pin getName]
  if {[regsub {_i(\[|$)} $name {_o\1} output] && [$block findBTerm $output] ne "NULL"} {
    lassign [split "$name\[0" {[]}] bus index
    dict lappend buses $bus [list $index $name $output]
  }
}

set top {}
set left {}
dict for {bus pins} $buses {
  foreach pin $pins {
    set share [expr {([lindex $pin 0] + 0.5) / [llength $pins]}]
    if {$bus eq "words_i"} {
      set column [expr {int($share * $tiles) * $word_bits + [lindex $pin 0] % $word_bits}]
      lappend top [lreplace $pin 0 0 [expr {$column + $share}]]
    } else {
      lappend left [lreplace $pin 0 0 $share]
    }
  }
}

foreach pins [list $top $left] is_top {1 0} layer {metal6 metal5} {
  set done 0
  foreach pin [lsort -real -index 0 $pins] {
    set share [expr {[incr done] / ([llength $pins] + 1.0)}]
    set x [expr {$share * $width}]
    set y [expr {$share * $height}]
    set places [expr {$is_top ? [list "$x $height" "$x 0"] : [list "0 $y" "$width $y"]}]
    foreach name [lrange $pin 1 2] place $places {
      place_pin -pin_name $name -layer $layer -location $place -force_to_die_boundary
    }
  }
}
