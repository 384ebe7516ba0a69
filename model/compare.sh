#!/usr/bin/env bash
# Two implementations, one answer: Rumur and `tardis verify` must reach the same number of states.
# usage: model/compare.sh TARDIS
set -euo pipefail

tardis=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

compare() {
    local constants flags
    read -ra constants <<<"$1"
    read -ra flags <<<"$2"
    "$(dirname "$0")/rumur.sh" "$work/checker" "${constants[@]}"
    theirs=$("$work/checker" | sed -En 's/^\s*([0-9]+) states, .*/\1/p')
    ours=$("$tardis" verify --no-reduction --json "${flags[@]}" | sed -En 's/.*"states":([0-9]+).*/\1/p')
    echo "$2: Rumur $theirs states, tardis $ours"
    [[ -n $ours && $ours == "$theirs" ]]
}

compare "ADDRS=2" "--cores 2 --addrs 2 --ops 2"
compare "MEMORY=1" "--cores 2 --addrs 1 --ops 2 --memory on"
compare "CORES=3 OPS=1 CAP=1 SHARED_C2PRQ=1" "--cores 3 --addrs 1 --ops 1 --capacity 1 --requests shared"
