#!/bin/sh
# Installs g2screen into a new environment at $1 and compiles its kernels.
# The Dockerfile and .ci/run both call this, so CI tries the very steps of the image.
set -eu
source=$(cd "$(dirname "$0")/.." && pwd)

python3 -m venv "$1"
# As constraints, the pins fix the versions and leave out what only the tests need.
"$1/bin/pip" install --quiet --no-cache-dir --constraint "$source/requirements.txt" "$source"
"$1/bin/python" "$source/docker/compile_kernels.py" >/dev/null
