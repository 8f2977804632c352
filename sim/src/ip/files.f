// @SIGNATURE@. Give a simulator this list, and then that of the design.
// @LICENCE@
+define+@ASSERTIONS@
@TB@/@TOP@_tb.v
