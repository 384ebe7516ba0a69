#!/usr/bin/env bash
# Compares tardis with the answers recorded from herd7 and Axe.
# usage: .ci/conformance.sh TARDIS
set -euo pipefail

tardis=$1
shared=../shared
if [[ ! -d $shared ]]; then
    echo "SKIPPED: the suites are not at $shared"
    exit
fi

conform() { python3 "$shared/conformance.py" "$1" "$tardis" "$shared/$1/$2.tar.gz" "${@:3}"; }

conform litmus x86
conform litmus riscv
conform litmus aarch64
conform litmus catalogue --may-refuse 8
conform litmus x86 --model tso
conform litmus catalogue --model tso
conform axe traces --model sc
conform axe traces --model tso
