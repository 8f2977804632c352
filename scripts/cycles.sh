#!/bin/sh
# Runs one output ciphertext of each distinct ResNet50 layer in Verilator, for reports/cycles.md.
set -eu
program=${1:?give the path of the dse program}
dse() { "$program" "$@"; }

section() {
  schedule=$1
  model=$2
  shift 2
  dse verilog "$@" --out "out/cycles/$schedule" >&2
  printf '\n## `%s`\n\nThe design is `dse verilog %s`.\n\n```\n' "$schedule" "$*"
  dse verify "out/cycles/$schedule" --model "$model" --schedule "$schedule" --one-output
  printf '```\n'
}

mkdir -p out/cycles
narrow=out/cycles/resnet50.yaml
dse layers --model resnet50 --yaml $narrow >/dev/null
echo 'plain_bits: 20' >>$narrow
{
  cat <<'TEXT'
# The cycle model against the RTL

Made by `make cycles`. Each distinct layer of ResNet50 has the parameters that the tuner gives it on a
small design. One of its output ciphertexts is computed in Verilator from encrypted random data,
compared with the golden model, decrypted, and compared with a direct convolution.

Under `pa`, t has the paper's 20 bits, since a wider one takes hours to simulate. Sums can wrap there,
and are compared modulo t.
TEXT
  section pa $narrow --ports direct --pes 1 --lanes 1 --unroll 8 --stream-words 2
  section grouped resnet50 --ports direct --pes 1 --lanes 1 --unroll 8 --stream-words 4 --macs 4 --input-slots 16
} >out/cycles/report.md
mv out/cycles/report.md reports/cycles.md
