#!/usr/bin/env bash
# Two builds of tardis must take the same steps: the same counts of states, firings and coverage.
# usage: .ci/same-results.sh TARDIS OTHER-TARDIS
set -euo pipefail

results() { "$@" --json | sed -E 's/"seconds":[0-9.e-]+//g'; }

for job in "fuzz --seed 1 --runs 3000" "fuzz --seed 1 --runs 1000 --protocol tardis-2" \
    "verify --addrs 1 --memory on --no-reduction"; do
    read -ra words <<<"$job"
    one=$(results "$1" "${words[@]}")
    other=$(results "$2" "${words[@]}")
    diff <(tr , '\n' <<<"$one") <(tr , '\n' <<<"$other")
    echo "$job: the same"
done
