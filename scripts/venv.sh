#!/bin/sh
# Makes out/venv, with the linters and the packages that our Python imports, unless it is up to date.
set -eu
[ -z "$(find out/venv/installed -newer "$0" 2>/dev/null)" ] || exit 0
sh scripts/need.sh python3-venv
echo "Installing Python packages into out/venv" >&2
python3 -m venv out/venv
out/venv/bin/python -m pip install --quiet ruff mypy numpy onnx onnxruntime pillow pycryptodome seal-python
out/venv/bin/python -m pip install --quiet --no-deps mlxtend
touch out/venv/installed
