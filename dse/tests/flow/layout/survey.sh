# Writes into the folder $1 what `survey.tcl` would. The netlist gets a clock tree of two inverters,
# each cell takes 2 µm² and each macro 100, and each net has 5 µm and $WIRE_PF of wire.
set -eu
cells=$PWD/platforms/cells.lib
cd "$1"
sed 's/(clk_i)/(leaf)/
s/^endmodule/  INVX1 trunk (.A(clk_i), .Y(branch));\n  INVX1 twig (.A(branch), .Y(leaf));\n&/
s/^  input clk_i;/&\n  wire branch;\n  wire leaf;/' "$RESULTS_DIR/3_place.odb" >placed.v
if [ "${FAULT-}" = miswired ]; then sed -i 's/^  NAND2X1 /  NOR2X1 /' placed.v; fi

sed -n 's/^  fakeram45_\([0-9]*\)x\([0-9]*\) .*/\1 \2/p' placed.v | sort -u | while read -r depth width; do
  echo "module fakeram45_${depth}x$width (input clk, ce_in, we_in, input [\$clog2($depth)-1:0] addr_in,"
  echo "  input [$width-1:0] wd_in, w_mask_in, output [$width-1:0] rd_out); endmodule"
done >macros.v
"$YOSYS_EXE" -q -p "read_liberty -lib $cells; read_verilog -lib macros.v; read_verilog placed.v;
  hierarchy -check -top $DESIGN_NAME; write_blif -gates -conn -cname -impltf netlist.blif"

# OpenSTA has no Liberty file of the macros, and would take their pins for errors.
sed '/^  fakeram45_/,/;$/d; /^  assign /d' placed.v >timed.v
cat >delays.tcl <<TCL
read_liberty $cells
read_verilog timed.v
link_design $DESIGN_NAME
write_sdf -digits 3 delays.sdf
TCL
sta -no_init -no_splash -exit delays.tcl

sed -n 's/^  wire \(.*\);/\1/p' placed.v >nets
{
  printf '*C_UNIT 1 PF\n*NAME_MAP\n'
  awk '{ print "*" NR, $1 }' nets
  awk -v pf="$WIRE_PF" '{ print "*D_NET *" NR, pf }' nets
} >wires.spef
{
  printf 'format 1\nopenroad mock\ncore 0 0 200 100\npin 0 1 1 2\nclock_latency_ns 0.2 0.3\n'
  echo "setup_slack_ns $([ "${FAULT-}" = slow ] && echo -0.5 || echo 1.5)"
  echo "hold_slack_ns $([ "${FAULT-}" = early ] && echo -0.01 || echo 0.02)"
  echo "cell TAP_0 0 0 2 1"
  awk '/^\.cname m/ { print "cell", $2, 0, 90, 10, 100; next }
    /^\.cname/ { n++; print "cell", $2, n % 100 * 2, int(n / 100), n % 100 * 2 + 2, int(n / 100) + 1 }' netlist.blif
  awk '{ print "net", $1, 5 }' nets
  if [ "${FAULT-}" = garbled ]; then echo "cell g1 0 0 two 1"; fi
} >survey.txt
