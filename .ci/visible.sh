#!/usr/bin/env bash
# Each seeded fault that breaks the memory order has a litmus test, written by `fuzz --visible`, that
# ends in a forbidden state with the fault and holds without it.
# usage: .ci/visible.sh TARDIS
set -euo pipefail

tardis=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# Under these the memory order holds, in every run that ends.
keep_order=(printed-loadhit l2resp-stays-busy l1miss-drops-pts silent-m-drop unguarded-downgrade
    unguarded-writebackreq owner-not-recorded reqm-not-busy writeback-stays-busy wbrq-overtakes-tom
    printed-l2evict l2downgrade-not-busy narrow-owner shallow-p2c creeping-ping-pong
    upgrade-refused endless-lease rise-during-replay)

# Exit status 1: a violation.
violates() {
    local status=0
    "$@" || status=$?
    ((status == 1))
}

shown=0
for fault in $("$tardis" faults --list | cut -d' ' -f1); do
    [[ " ${keep_order[*]} " != *" $fault "* ]] || continue
    violates "$tardis" fuzz --fault "$fault" --seed 0 --jobs 1 --no-minimize --visible --time 10m --json >found.json
    read -r test case processor < <(python3 -c 'import json, sys
harm = json.load(sys.stdin)["visible"]
print(harm["litmus"], harm["case"], json.load(open(harm["case"]))["config"]["processor"])' <found.json)
    violates "$tardis" replay "$case" >replayed.txt
    grep -q 'The execution itself is illegal' replayed.txt
    litmus=("$tardis" litmus "$test" --processor "$processor" --runs 20 --no-minimize)
    violates "${litmus[@]}" --fault "$fault" >faulty.txt
    # A star marks a state that meets the test's condition.
    grep -q ' \* .* forbidden$' faulty.txt
    "${litmus[@]}" >/dev/null
    echo "$fault: shown by $test"
    shown=$((shown + 1))
done
((shown > 0))
