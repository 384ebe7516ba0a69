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
# Four recorded answers let an atomic write before it reads: see "Where herd7 differs" in
# docs/dialects.md. Exactly those must disagree.
catalogue=$(conform litmus catalogue || true)
echo "$catalogue"
diff <(echo "$catalogue" | LC_ALL=C sort | sed 's/ in [0-9.]* s$//') - <<'END'
catalogue.tar.gz sc: {'agree': 395, 'wrong allowed set': 4} of 399
wrong allowed set: aarch64/tests/LB+CAS-rfi-ctrl+DMBSY.litmus
wrong allowed set: aarch64/tests/MP+rel+swp-acq.litmus
wrong allowed set: aarch64/tests/MP+rel+swp-acqpc.litmus
wrong allowed set: aarch64/tests/R+CAS-rfi-ctrl+DMBST.litmus
END
conform litmus x86 --model tso
conform litmus catalogue --model tso
conform axe traces --model sc
conform axe traces --model tso
