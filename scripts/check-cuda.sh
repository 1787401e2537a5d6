#!/usr/bin/env bash
# Runs `--device cuda` against the CPU, on a stand-in driver that needs no GPU: see cuda/build.sh.
set -euo pipefail
cd "$(dirname "$0")/.."
built=$(cargo metadata --no-deps --format-version 1 | grep -oP '"target_directory":"\K[^"]*')
scripts/cuda/build.sh
source target/cuda/env.sh

# Most dependencies do not change with the feature. The folder is a copy, so that the release
# binary stays as it is.
if [[ -d $built/release && ! -d target/cuda/release ]]; then
  mkdir target/cuda/release
  cp -a --reflink=auto "$built"/release/{.fingerprint,build,deps} target/cuda/release
fi
# The stand-in takes most of the time, so optimising what is built anew would not pay.
options=(--release --locked --features cuda)
options+=(--config profile.release.package.tvmagi-graph.opt-level=1)
for crate in tvmagi-run candle-core candle-nn cudarc; do
  options+=(--config "profile.release.package.$crate.opt-level=0")
done

cargo test "${options[@]}" --lib -- terms::graph posterior::tests a_gpu_agrees_with_the_cpu
cargo build "${options[@]}" --bin tvmagi
python3 scripts/cuda/against_cpu.py target/cuda/release/tvmagi
