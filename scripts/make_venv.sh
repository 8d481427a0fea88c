#!/bin/sh
# Makes .venv with the given Python. Debian ships the venv module's pip apart.
set -eu
"$1" -c 'import sys; sys.exit(sys.version_info < (3, 11) and "covertbeam needs Python 3.11 or newer; try make PYTHON=python3.11")'
"$1" -c 'import ensurepip' 2>/dev/null || sh scripts/system_packages.sh python3-venv
"$1" -m venv .venv || { rm -rf .venv; exit 1; }
