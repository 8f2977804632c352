#!/bin/sh
# Packs the programs, the completions of dse and the manual into dist/cheetah-rtl-VERSION-TARGET.tar.gz.
set -eu
cargo build --release --locked -p dse -p cheetah-infer
dse="${CARGO_TARGET_DIR:-target}/release/dse"
name="cheetah-rtl-$("$dse" --version | cut -d' ' -f2)-$(rustc -vV | sed -n 's/^host: //p')"
mkdir -p dist
stage=$(mktemp -d dist/stage.XXXXXX)
trap 'rm -rf "$stage"' EXIT

mkdir -p "$stage/$name/bin" "$stage/$name/completions"
cp "$dse" "${dse%/*}/cheetah-infer" "$stage/$name/bin/"
cp -R README.md CHANGELOG.md LICENSE-APACHE LICENSE-MIT constraints docs examples reports "$stage/$name/"
find "$stage/$name" -name .cheetah -prune -exec rm -r {} +
# The manual links to these.
for example in dse/examples/explore.rs hdl/examples/rust_hdl.rs; do
  mkdir -p "$stage/$name/${example%/*}"
  cp "$example" "$stage/$name/$example"
done
for shell in bash zsh fish; do
  "$dse" completions "$shell" >"$stage/$name/completions/dse.$shell"
done
tar -C "$stage" -czf "$stage/archive" "$name"
mv "$stage/archive" "dist/$name.tar.gz"
echo "dist/$name.tar.gz"
