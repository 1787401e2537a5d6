#!/usr/bin/env bash
#SBATCH --job-name=tvmagi
#
# One task of a Slurm job array: it does one shard of `tvmagi study` or `tvmagi fit --by`.
#
#   sbatch --array=1-8 --cpus-per-task=4 scripts/slurm-array.sh OUT study configs/seird.toml
#   tvmagi merge OUT/shard-* --out OUT/merged
#
# TVMAGI names the binary, if it is not on the PATH. To submit only some tasks again, set SHARDS
# to the size of the whole array; each goes on from where it stopped.
set -euo pipefail

if [[ $# -lt 3 || -z ${SLURM_ARRAY_TASK_ID:-} ]]; then
    echo "usage: sbatch --array=1-N slurm-array.sh OUT study|fit CONFIG [ARGUMENTS...]" >&2
    exit 2
fi
range=${SLURM_ARRAY_TASK_MIN:?}-${SLURM_ARRAY_TASK_MAX:?}
if [[ -z ${SHARDS:-} && $range != "1-$SLURM_ARRAY_TASK_COUNT" ]]; then
    echo "shards count from 1: give --array=1-N, or set SHARDS=N to run a part of that" >&2
    exit 2
fi
out=$1
shift

# With exec, the signal that ends a task reaches tvmagi itself.
exec "${TVMAGI:-tvmagi}" "$@" \
    --shard "$SLURM_ARRAY_TASK_ID/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}" \
    --threads "${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}" \
    --out "$out/shard-$SLURM_ARRAY_TASK_ID"
