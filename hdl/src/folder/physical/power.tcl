# Before the power grid: has `pdngen` try again with more straps, if it fails with the platform's.
# It cannot always add a strap to a rail in a crooked channel between macros. It then reports PDN-0179.

rename pdngen cheetah_pdngen

proc pdngen {} {
  # On metal4, the platform has a strap of power or ground in every 28 um, from 2 um on.
  # These offsets halve that distance, and then halve it again.
  foreach offsets {{16} {9 16 23}} {
    if {![catch cheetah_pdngen]} return
    puts "The power grid gets more straps."
    cheetah_pdngen -reset
    source $::env(PDN_TCL)
    foreach offset $offsets {
      add_pdn_stripe -grid grid -layer metal4 -width 0.48 -pitch 56 -offset $offset
    }
  }
  cheetah_pdngen
}
