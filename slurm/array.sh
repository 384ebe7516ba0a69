#!/bin/bash
#SBATCH --job-name=tardis
#SBATCH --array=0-15
#SBATCH --requeue
#SBATCH --open-mode=append

# Runs `tardis fuzz` or `tardis litmus` as a Slurm job array, a shard to a task:
#
#   sbatch --array=0-63 --cpus-per-task=4 slurm/array.sh results fuzz --seed 1 --runs 100000000000
#   tardis merge results/shard-* --out results/merged
#
# Task I writes to RESULTS/shard-I, which must be on a file system that the nodes share. A task that
# is requeued or submitted again goes on from where it was. Each submission of `fuzz` gets its
# --time once, however often it is requeued.
#
#   TARDIS  the program [default: tardis, from PATH]
#   SHARDS  the number of shards, when only some are submitted [default: the array's size]

set -euo pipefail

fail() {
    echo "error: $1" >&2
    exit 2
}

[[ $# -ge 2 && ($2 == fuzz || $2 == litmus) && -n ${SLURM_ARRAY_TASK_ID:-} ]] ||
    fail "usage: sbatch --array=0-15 array.sh RESULTS fuzz|litmus [FLAG...]"
results=$1 command=$2
shift 2

if [[ -z ${SHARDS:-} ]]; then
    SHARDS=$SLURM_ARRAY_TASK_COUNT
    first=${SLURM_ARRAY_TASK_MIN:?} last=${SLURM_ARRAY_TASK_MAX:?}
    ((first <= 1 && last - first + 1 == SHARDS)) ||
        fail "--array is neither 0 to N-1 nor 1 to N: set SHARDS to the number of shards"
fi

flags=(--shard "$SLURM_ARRAY_TASK_ID/$SHARDS" --out "$results/shard-$SLURM_ARRAY_TASK_ID" --resume)
[[ $command == fuzz ]] && flags+=(${SLURM_ARRAY_JOB_ID:+--submission "$SLURM_ARRAY_JOB_ID"})
# Without --cpus-per-task a task has what it was given of its node: with --exclusive, all of it.
cpus=${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}
[[ " $* " == *" --jobs"* || " $* " == *" -j"* ]] || flags+=(--jobs "$cpus")

# With exec, the SIGTERM of a time limit or of scancel reaches tardis, which saves and stops.
exec "${TARDIS:-tardis}" "$command" "${flags[@]}" "$@"
