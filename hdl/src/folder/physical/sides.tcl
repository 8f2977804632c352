# Words pass from top to bottom, and all else from left to right. Each input faces its output, so
# that copies of this layout would join with no wire between them.

set pairs {}
foreach pin [[ord::get_db_block] getBTerms] {
  set name [$pin getName]
  if {[regsub {_i(\[|$)} $name {_o\1} output] && [[ord::get_db_block] findBTerm $output] ne "NULL"} {
    lappend pairs $name $output
    lappend inputs([expr {[string match words_* $name] ? "top" : "left"}]) $name
  }
}
foreach {side names} [array get inputs] {
  set_io_pin_constraint -region $side:* -pin_names $names
}
set_io_pin_constraint -mirrored_pins $pairs
