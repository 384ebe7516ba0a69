#!/usr/bin/env bash
# Tests both adapters under real compilers, and the Tardis of examples/rtl with each of its bugs.
set -euo pipefail

tardis=$1
checkout=$PWD
rtl=$PWD/target/rtl/tardis-rtl
examples/rtl/build.sh --lint
examples/rtl/build.sh >/dev/null

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

clean() {
    "$tardis" fuzz --dut "$1" --seed 1 --runs "$2" | tail -n 1
    "$tardis" litmus --dut "$1" --runs "$3" 2>/dev/null | tail -n 2
}

# Prints the case, which must have at most 8 operations and be found in 1,000 runs.
caught() {
    { "$tardis" fuzz --dut "$1" --seed 1 --runs 1000 --fail-fast --json || (($? == 1)); } |
        python3 -c 'import json, sys; [found] = json.load(sys.stdin)["failures"]; assert found["ops"] <= 8, found; print(found["case"])'
}

waves() {
    rm -f run.vcd
    "$tardis" replay "$(caught "$1")" --dut "$1" --wave run.vcd >/dev/null || (($? == 1))
    grep -q req_valid run.vcd
}

"$tardis" adapter sv -o tardis_driver.sv
"$tardis" adapter c -o tardis_dut.h
cp "$checkout"/examples/dut/* .
# It serves both cores at once, and has only one port.
sed "s/ready = .*;/ready = 2'b11;/" memory.sv >broken.sv

verilator --lint-only --timing -Wall -Wno-PINCONNECTEMPTY tardis_driver.sv memory.sv
for design in memory broken; do
    verilator --binary --trace -Wno-fatal --top-module memory -o "V$design" tardis_driver.sv "$design.sv" \
        -MAKEFLAGS "OPT_FAST=-O0 OPT_GLOBAL=-O0" >/dev/null
    iverilog -g2012 -o "$design.vvp" tardis_driver.sv "$design.sv"
done
clean obj_dir/Vmemory 500 50
waves obj_dir/Vbroken
clean 'vvp -n memory.vvp' 30 5
waves 'vvp -n broken.vvp'

gcc -std=c99 -pedantic -Wall -Wextra -Werror -o in-c memory.c
g++ -x c++ -Wall -Wextra -Werror -o in-cpp memory.c
clean ./in-c 500 50
clean ./in-cpp 200 5

clean "$rtl" 2000 200
bugs=$("$rtl" +bug=list | cut -d' ' -f1)
(($(wc -l <<<"$bugs") >= 8))
for bug in $bugs; do
    case=$(caught "$rtl +bug=$bug")
    "$tardis" report "$case" -o "$bug.html"
    "$tardis" replay "$case" --dut "$rtl" >/dev/null
done
