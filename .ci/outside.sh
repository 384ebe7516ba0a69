#!/usr/bin/env bash
# Builds the crate of docs/own-protocol.md outside the checkout, and a feature in it.
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# What is under test is that such a crate builds, so it need not be optimized. The dependencies that
# the checkout's tests have built are used again.
export CARGO_TARGET_DIR=$work/target CARGO_BUILD_BUILD_DIR=$PWD/target
export CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_INCREMENTAL=0
ln -s "$PWD" "$work/tardis"
mkdir -p "$work/my-tardis/src/bin"
cd "$work/my-tardis"

# The first block of the page in this language.
block() { awk -v fence="\`\`\`$1" '$0 == fence { on = 1; next } on && /^```/ { exit } on' ../tardis/docs/own-protocol.md; }
block toml >Cargo.toml
block rust >src/main.rs
cp ../tardis/examples/hints.rs src/bin/
cp ../tardis/Cargo.lock .
(($(wc -l <src/bin/hints.rs) < 100))

cargo run --quiet --bin my-tardis -- fuzz --seed 1 --runs 500 | tail -n 1
hints=$CARGO_TARGET_DIR/debug/hints
cargo build --quiet --bin hints

states() { "$hints" verify --addrs 1 --ops 1 --raise-pts 1 --json "$@" | sed 's/^{"states":\([0-9]*\).*/\1/'; }
# A search takes no reduction on trust for rules that are not built in.
by_default=$(states)
unreduced=$(states --no-reduction)
((by_default == unreduced && unreduced > 0))
"$hints" fuzz --seed 1 --fault bonus-not-recorded --out found >found.txt || (($? == 1))
grep 'FAILED lemma-2' found.txt
"$hints" report found -o report.html
grep -q TooShort report.html
