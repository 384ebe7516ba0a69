#!/usr/bin/env bash
# Compares tardis with the answers recorded from herd7 and Axe.
# usage: .ci/conformance.sh TARDIS [LIST]     The name of each missing suite is added to the file LIST.
set -euo pipefail

tardis=$1
skipped=${2:-/dev/null}
shared=../shared

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# conform KIND SUITE MODEL [FLAG...]: the flags are added to each command of tardis.
conform() {
    local archive=$shared/$1/$2.tar.gz
    if [[ -f $archive && -f $shared/conformance.py ]]; then
        printf '#!/bin/sh\nexec %q "$@" %s\n' "$(realpath "$tardis")" "${*:4}" >"$work/tardis"
        chmod +x "$work/tardis"
        python3 "$shared/conformance.py" "$1" "$work/tardis" "$archive" --model "$3"
    else
        echo "SKIPPED: $archive is missing, or the script that runs it"
        echo "$2 ($3)" >>"$skipped"
    fi
}

# The large suites get fewer runs a test than the default. Every allowed state must still be seen.
conform litmus x86 sc --runs 200
conform litmus riscv sc --runs 200
conform litmus aarch64 sc --runs 200
conform litmus catalogue sc
conform litmus mixed sc
conform litmus rcu sc --runs 200
conform litmus x86 tso --runs 200
conform litmus catalogue tso
conform litmus x86 sc --protocol tardis-2 --runs 50
conform litmus x86 tso --protocol tardis-2 --runs 50

for model in sc tso pso wmo; do
    conform axe traces "$model"
done
