#!/usr/bin/env bash
# Short real cargo-fuzz runs: every target is clean, and a fault is found from an empty corpus.
# usage: .ci/cargo-fuzz.sh TARDIS
set -euo pipefail

tardis=$1
work=$(mktemp -d)
trap 'status=$?; ((status == 0)) || tail -n 40 "$work/log"; rm -rf "$work"' EXIT
# The flags of the docs, so that one build serves.
fuzz=(cargo fuzz run -s none --no-trace-compares)
seeds=$(git status --porcelain corpus)

# The commands that the docs show.
sed -n '/^...sh$/,/^...$/p' docs/fuzzing.md | sed '1d;$d' | bash -e 2>"$work/log"

for target in $(cargo fuzz list); do
    mkdir "$work/$target"
    "${fuzz[@]}" "$target" "$work/$target" "corpus/$target" -- -max_total_time=5 2>"$work/log"
    echo "$target: $(tail -n 1 "$work/log")"
done
[[ $(git status --porcelain corpus) == "$seeds" ]]

# Exit status 1: a violation.
violates() {
    local status=0
    "$@" || status=$?
    ((status == 1))
}

export TARDIS_FAULT=printed-l2miss TARDIS_CHECKS=order
mkdir "$work/empty"
violates "${fuzz[@]}" protocol_memory "$work/empty" -- \
    -max_total_time=60 -exact_artifact_path="$work/artifact" 2>"$work/log"
violates "$tardis" replay "$work/artifact" >"$work/log"
violates "$tardis" minimize "$work/artifact"
