#!/usr/bin/env bash
# One shard for each task of a Slurm array, into shard0, shard1 and so on. See docs/batch.md.
#
#   sbatch --array=0-49 scripts/slurm.sh analysis.toml [options of mt2engine compute]
#   SHARDS=50 sbatch --array=7,12 scripts/slurm.sh analysis.toml    # only these of 50, again
#
# sbatch's own options override these. A task that is requeued goes on from where it was.
#SBATCH --job-name=mt2engine
#SBATCH --mem=2G
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

fail() {
  echo "slurm.sh: $1" >&2
  exit 2
}

[ $# -gt 0 ] && [ -n "${SLURM_ARRAY_TASK_ID:-}" ] ||
  fail "use it as: sbatch --array=0-49 scripts/slurm.sh analysis.toml"

if [ -n "${SHARDS:-}" ]; then
  shard=$SLURM_ARRAY_TASK_ID
else
  SHARDS=$SLURM_ARRAY_TASK_COUNT
  first=${SLURM_ARRAY_TASK_MIN:-0} last=${SLURM_ARRAY_TASK_MAX:-$((SHARDS - 1))}
  step=${SLURM_ARRAY_TASK_STEP:-1}
  [ $(((last - first) / step + 1)) = "$SHARDS" ] ||
    fail "the array has gaps: set SHARDS to the number of all shards"
  shard=$(((SLURM_ARRAY_TASK_ID - first) / step))
fi

# Slurm runs a copy of this file, so a .venv is looked for where the job was submitted.
program=${MT2ENGINE:-$(command -v mt2engine || command -v .venv/bin/mt2engine)} ||
  fail "found no mt2engine: activate its environment before sbatch, or set MT2ENGINE to its path"
exec "$program" compute "$@" --shard "$shard/$SHARDS" --out "shard$shard"
