#!/usr/bin/env bash
# Exports a sampled run as Stan CSV, and reads it with CmdStanPy, ArviZ and rstan.
# Uses $TVMAGI or the release build, and installs the readers.
set -euo pipefail
cd "$(dirname "$0")/.."
tvmagi=${TVMAGI:-target/release/tvmagi}
scripts/install-r.sh rstan
python3 -m venv target/export-env
target/export-env/bin/pip install --quiet --disable-pip-version-check \
  arviz==0.23.4 cmdstanpy==1.3.0 safetensors

run=$(mktemp -d)
trap 'rm -rf "$run"' EXIT
"$tvmagi" fit configs/oral-dose.toml --chains 3 --draws 100 --out "$run" --quiet 2> /dev/null
"$tvmagi" export "$run"
target/export-env/bin/python scripts/check_export.py "$run"
Rscript scripts/check_export.R "$run"
