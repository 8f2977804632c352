#!/bin/sh
# Usage: lint-rtl.sh DIR
# Lints an emitted folder of any size, and fails on any warning. Yosys reads it whole. Verilator and
# Icarus would flatten it, so they take the top, a PE and each kind of multiplier in turn, with the
# next of these levels cut down to its ports.
set -eu
cd "${1:?give a folder from dse verilog}"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
modules=$(sed 's/\.v$//' files.f)
top=$(echo "$modules" | tail -n 1)
parts=$(echo "$modules" | grep -E 'cheetah_element|product_(full|quotient|low|remainder)_' || true)

quiet() {
  if ! said=$("$@" 2>&1) || echo "$said" | grep -qi warning; then
    printf '%s\n' "$said" >&2
    exit 1
  fi
}

quiet yosys -q -p "read_verilog $(tr '\n' ' ' <files.f); hierarchy -check -top $top; proc; check -assert"
for part in $top $parts; do
  echo '`verilator_config' >"$scratch/hollow.vlt"
  for module in $modules; do
    if [ "$module" != "$part" ] && echo "$parts" | grep -qx "$module"; then
      { sed '/^);/q' "$module.v" && echo endmodule; } >"$scratch/$module.v"
      echo "lint_off -file \"$module.v\"" >>"$scratch/hollow.vlt"
    else
      cp "$module.v" "$scratch"
    fi
  done
  cp files.f "$scratch"
  (
    cd "$scratch"
    quiet verilator --lint-only -Wall hollow.vlt -f files.f --top-module "$part"
    quiet iverilog -g2005 -Wall -t null -f files.f -s "$part"
  )
  echo "$part: clean"
done
