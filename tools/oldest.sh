#!/usr/bin/env bash
# Build and test with the oldest versions that pyproject.toml allows.
set -euo pipefail
source tools/copy.sh
copy_tree build/oldest
cd build/oldest
python -m venv .venv
grep -oE '"[A-Za-z]+>=[0-9.]+"' pyproject.toml | tr -d '"' | sed 's/>=/==/' | sort -u > oldest.txt
.venv/bin/pip install --quiet -r oldest.txt pytest pytest-xdist hypothesis mpmath distributed
.venv/bin/python setup.py --quiet build_ext --inplace
PYTHONPATH="$PWD" .venv/bin/python -m pytest -q -n auto --dist worksteal
