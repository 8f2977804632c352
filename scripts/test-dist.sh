#!/bin/sh
# Installs dse from the last commit and from the archive in dist/, and uses each in an empty folder.
set -eu
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cargo package --locked --workspace
# In the checkout's target folder, cargo would take the archive's program and build nothing.
cargo install --locked --git "file://$checkout" --rev "$(git rev-parse HEAD)" --root "$scratch/installed" \
  --target-dir "$scratch/target" dse
mkdir "$scratch/unpacked"
tar -C "$scratch/unpacked" --strip-components 1 -xzf "$(ls -t dist/*.tar.gz | head -n 1)"

for package in installed unpacked; do
  dse="$scratch/$package/bin/dse"
  mkdir "$scratch/$package at work"
  cd "$scratch/$package at work"
  "$dse" sweep --model lenet5 --out sweep
  test -s sweep/report.html
  "$dse" verilog --kernel ntt --n 256 --out rtl
  "$dse" verify rtl
done
