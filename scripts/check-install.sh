#!/usr/bin/env bash
# Installs the last commit outside the checkout, from git and from the packaged crates, and takes
# each binary from an empty folder to a report. Set CARGO_TARGET_DIR to reuse built dependencies.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$work/target}

try() {
  mkdir "$work/$1-user"
  cd "$work/$1-user"
  "$work/$1/bin/tvmagi" example seird
  "$work/$1/bin/tvmagi" fit seird.toml --out result --quiet
  grep -q '<svg' result/report.html
  echo "installed from $1: the example has a report"
}

cd "$work"
cargo install --locked --git "file://$repository" --rev "$(git -C "$repository" rev-parse HEAD)" \
  --root "$work/git" tvmagi-run
try git

git clone --quiet "$repository" "$work/clone"
(cd "$work/clone" && cargo package --locked --workspace --no-verify --target-dir "$work/packed")
mkdir "$work/unpacked"
cd "$work/unpacked"
for crate in "$work"/packed/package/*.crate; do tar -xzf "$crate"; done
# The library crate is not in a registry, so the lock file's entry for it cannot be kept.
cargo install --path tvmagi-run-*/ --root "$work/crates" \
  --config "patch.crates-io.tvmagi-graph.path='$(echo "$PWD"/tvmagi-graph-*/)'"
try crates
