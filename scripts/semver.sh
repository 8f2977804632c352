#!/bin/sh
# Checks that the public API of the released crates still has all that the release had.
# Arguments go to cargo-semver-checks.
set -eu
release=837034f

if ! git cat-file -e "$release^{commit}" 2>/dev/null; then
  echo "This checkout lacks commit $release, the release. Fetch the whole history, then run this again." >&2
  exit 2
fi
if ! cargo semver-checks --version >/dev/null 2>&1; then
  echo "Installing cargo-semver-checks with cargo, which takes some minutes" >&2
  cargo install --locked --debug cargo-semver-checks --version 0.51.0
fi

# The version numbers may be equal or far apart. Either way, a minor release may add but not break.
cargo semver-checks --baseline-rev "$release" --release-type minor \
  -p cheetah-bfv -p cheetah-hdl -p cheetah-sim "$@"
