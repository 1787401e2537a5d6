#!/usr/bin/env bash
# Builds the Python package, installs it in a fresh environment, and lints and tests it.
# It shares what `cargo build --release` has built. With `git`, pip installs the last commit from
# the repository's URL instead, and builds all of it unless CARGO_TARGET_DIR is set.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# Most modules are never imported, so only those that are get compiled.
unset PYTHONDONTWRITEBYTECODE
install() { pip install --quiet --disable-pip-version-check --no-compile "$@"; }

# PyO3 builds again whenever the interpreter's path changes, so that path is fixed.
python3 -m venv --clear "$repository/target/python-env"
source "$repository/target/python-env/bin/activate"
cd "$repository/bindings/python"
install -r requirements-dev.txt
if [ "${1:-}" = git ]; then
  install "tvmagi[all] @ git+file://$repository@$(git rev-parse HEAD)#subdirectory=bindings/python"
else
  maturin build --quiet --release --out "$work"
  install "$(echo "$work"/tvmagi-*-abi3-*.whl)[all]"
fi

ruff check --no-cache
ruff format --check --no-cache
mypy

(cd "$work" && tvmagi example oral-dose && tvmagi fit oral-dose.toml --no-sample --quiet)
tvmagi-petab --help > /dev/null
pytest --quiet

# ArviZ 1 asks for Python 3.12, but runs on 3.11.
install --no-deps --ignore-requires-python --target "$work/arviz" \
  arviz==1.3.0 arviz-base==1.3.1 arviz-stats==1.3.3 arviz-plots==1.3.2 lazy-loader==0.4
PYTHONPATH="$work/arviz" pytest --quiet tests/test_views.py
