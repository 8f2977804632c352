#!/bin/sh
# Makes out/venv, with the linters and the packages that our Python imports, unless it is there.
set -eu
[ ! -f out/venv/installed ] || exit 0
sh scripts/need.sh python3-venv
echo "Installing Python packages into out/venv" >&2
python3 -m venv out/venv
out/venv/bin/python -m pip install --quiet ruff mypy numpy onnx pillow pycryptodome seal-python
out/venv/bin/python -m pip install --quiet --no-deps mlxtend
touch out/venv/installed
