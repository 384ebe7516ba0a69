#!/usr/bin/env bash
# Short real cargo-fuzz runs: every target is clean, faults are found from an empty corpus, and
# cargo fuzz's other commands work on what is found.
# usage: .ci/cargo-fuzz.sh TARDIS
set -euo pipefail

PATH=$(dirname "$1"):$PATH
work=$(mktemp -d)
trap 'status=$?; ((status == 0)) || tail -n 40 "$work/log"; rm -rf "$work"' EXIT
seeds=$(git status --porcelain corpus)

# fuzz COMMAND TARGET ARGUMENT...
fuzz() { cargo fuzz "$1" -s none "${@:2}" >"$work/log" 2>&1; }

# Exit status 1: a violation.
violates() {
    local status=0
    "$@" >>"$work/log" || status=$?
    ((status == 1))
}

# The commands that the docs show, with a seed and a count of runs added.
awk '/^```/ { shell = ($0 == "```sh"); next } shell' docs/cargo-fuzz.md |
    sed '/^cargo fuzz run /s/$/ -seed=1 -runs=1000/' | bash -e >"$work/log" 2>&1

for target in $(cargo fuzz list); do
    folders=("$work/$target")
    mkdir "$work/$target"
    [[ ! -d corpus/$target ]] || folders+=("corpus/$target")
    # A reader's run is far shorter than a protocol's.
    if [[ $target == *_reader* || $target == *_parser ]]; then runs=10000; else runs=3000; fi
    fuzz run "$target" "${folders[@]}" -- -seed=1 -runs=$runs
    if grep 'prove nothing' "$work/log"; then exit 1; fi
    echo "$target: $(tail -n 1 "$work/log")"
done
[[ $(git status --porcelain corpus) == "$seeds" ]]

fuzz cmin protocol_memory "$work/protocol_memory" -- -seed=1
tardis replay "$work/protocol_memory" | tail -n 1

# hunt NAME TARGET FLAG...: from an empty corpus, with its artifacts in $work/NAME.
hunt() {
    mkdir "$work/$1" "$work/$1-corpus"
    fuzz run "$2" "$work/$1-corpus" -- -seed=1 -runs=1000000 -artifact_prefix="$work/$1/" "${@:3}"
}

TARDIS_FAULT=nonesuch violates hunt refused protocol
grep -q 'no fault is named' "$work/log"
rmdir "$work/refused"

TARDIS_FAULT=dead-scratch-line violates hunt deep deep_faults
grep '^FAILED' "$work/log"

export TARDIS_FAULT=mts-lowered TARDIS_CHECKS=order
violates hunt forked protocol_memory -fork=2
grep '^FAILED order' "$work/log"
violates hunt plain protocol_memory
case=$(sed -n 's/^Replay it: tardis replay //p' "$work/log")
artifact=${case%.json}
fuzz tmin protocol_memory "$artifact" -- -seed=1 -exact_artifact_path="$work/least"
(($(wc -c <"$work/least") < $(wc -c <"$artifact")))
unset TARDIS_FAULT TARDIS_CHECKS

fuzz fmt protocol_memory "$work/least"
grep -E '^P[0-9]+: ' "$work/log"
for file in "$case" "$artifact" "$work/least" "$work/forked"; do
    violates tardis replay "$file"
done
violates tardis minimize "$artifact"
