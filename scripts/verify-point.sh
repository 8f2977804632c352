#!/bin/sh
# Checks the chip that the default sweep chooses, from an empty cache, and then one layer on it.
# Prints the time and the memory of each. The target is 15 minutes and 8 GB for the first, on 2 cores.
set -eu
program=${1:?give the path of the dse program}
out=out/verify-point
layer=conv2_1b

mkdir -p $out
CHEETAH_CACHE=$(mktemp -d "$PWD/$out/cache.XXXXXX")
export CHEETAH_CACHE
measure() {
  env time -f '%e s of wall time, %U + %S s of CPU time, %M kB in the largest process' "$program" "$@"
}

"$program" sweep --out $out/sweep --force >/dev/null
"$program" verilog --from $out/sweep --point chosen --out $out/rtl --force
measure verify $out/rtl
measure verify $out/rtl --model resnet50 --layer $layer
# After a failure the cache stays, since it holds the logs.
rm -r "$CHEETAH_CACHE"
