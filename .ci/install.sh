#!/usr/bin/env bash
# Installs tardis from the repository and from its packaged crates, and uses each outside the checkout.
set -euo pipefail

checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# What is under test is which files an install has, so it need not be optimized. The dependencies
# that the checkout's tests have built are used again.
export CARGO_TARGET_DIR=$work/target CARGO_BUILD_BUILD_DIR=$checkout/target
export CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_INCREMENTAL=0

try() {
    local tardis=$work/$1/bin/tardis
    "$tardis" fuzz --seed 1 --runs 100 | tail -n 1
    "$tardis" adapter sv | grep -c '^module tardis_driver'
    "$tardis" litmus --runs 10 | tail -n 1
    "$tardis" fuzz --seed 1 --fault store-at-rts --no-minimize --out "$1-campaign" >/dev/null || (($? == 1))
    "$tardis" report "$1-campaign" -o "$1.html"
    grep -q store-at-rts "$1.html"
}

cargo package --workspace --no-verify --allow-dirty --quiet
cd "$work"

cargo install --quiet --debug --locked --root from-git --git "file://$checkout" tardis-harness
try from-git

patches=()
for crate in core practical checker dut litmus fuzz harness; do
    mkdir "$crate"
    tar -xzf target/package/tardis-"$crate"-*.crate -C "$crate" --strip-components 1
    [[ $crate == harness ]] || patches+=(--config "patch.crates-io.tardis-$crate.path='$work/$crate'")
done
cargo install --quiet --debug --locked --root from-crates --path harness "${patches[@]}"
try from-crates
