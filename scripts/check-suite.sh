#!/usr/bin/env bash
# Tests the suite's own parts, then runs its quick part on $TVMAGI or the release build.
set -euo pipefail
binary=$(realpath "${TVMAGI:-$(dirname "$0")/../target/release/tvmagi}")
cd "$(dirname "$0")"

python3 -m venv ../target/suite-env
python=../target/suite-env/bin/python
$python -m pip install --quiet --disable-pip-version-check -r suite/requirements.txt

$python -m unittest suite.test_suite
$python run_suite.py --quick --binary "$binary"
