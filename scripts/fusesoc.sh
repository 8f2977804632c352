#!/bin/sh
# Usage: fusesoc.sh DSE FUSESOC
# Runs the targets of the emitted FuseSoC cores: on every kernel, on an SoC that depends on two of
# them, and on a broken copy, which must fail.
set -eu
dse=$(realpath "${1:?give the dse program}")
fusesoc=$(realpath "${2:?give the fusesoc program}")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
small='--n 16 --q-bits 16 --unroll 1 --digits 1 --pes 2 --lanes 1'

# expect TARGET CORE STATUS TEXT: the run passes or fails, and its log holds TEXT.
expect() {
  status=passes
  "$fusesoc" --cores-root cores run --clean --target "$1" "$2" >log 2>&1 || status=fails
  if [ "$status" != "$3" ] || ! grep -q "$4" log; then
    cat log >&2
    echo "$2 $1: $status, but the check expects that it $3 and prints '$4'" >&2
    exit 1
  fi
  echo "$2 $1: $status, as it should"
}

for kernel in modmul modadd butterfly decompose compose ntt intt swap lane pe accelerator server; do
  "$dse" verilog --kernel $kernel $small --out cores/$kernel >/dev/null
  expect lint cheetah-rtl:ip:cheetah_$kernel passes verilator
  expect sim cheetah-rtl:ip:cheetah_$kernel passes ^PASS
done
expect sim_verilator cheetah-rtl:ip:cheetah_accelerator passes ^PASS

"$dse" verilog --kernel ntt $small --prefix left_ --out cores/left >/dev/null
expect sim cheetah-rtl:ip:left_cheetah_ntt passes ^PASS
echo 'module soc; cheetah_ntt u_right (); left_cheetah_ntt u_left (); initial $display("UP"); endmodule' >cores/soc.v
cat >cores/soc.core <<END
CAPI=2:
name: ::soc:1
filesets:
  rtl:
    file_type: verilogSource
    files: [soc.v]
    depend: ["cheetah-rtl:ip:cheetah_ntt", "cheetah-rtl:ip:left_cheetah_ntt"]
targets:
  sim: {filesets: [rtl], toplevel: soc, flow: sim, flow_options: {tool: icarus}}
END
expect sim ::soc passes ^UP

sed -i 's/sum - /sum + /; s/^endmodule/wire stray;\n&/' cores/modadd/mod_add_*.v
expect lint cheetah-rtl:ip:cheetah_modadd fails stray
expect sim cheetah-rtl:ip:cheetah_modadd fails ^FAIL
expect sim_verilator cheetah-rtl:ip:cheetah_modadd fails ^FAIL
