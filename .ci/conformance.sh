#!/usr/bin/env bash
# Compares tardis with the answers recorded from herd7 and Axe.
# usage: .ci/conformance.sh TARDIS [LIST]     The name of each missing suite is added to the file LIST.
set -euo pipefail

tardis=$1
skipped=${2:-/dev/null}
shared=../shared

conform() {
    local archive=$shared/$1/$2.tar.gz
    if [[ -f $archive && -f $shared/conformance.py ]]; then
        python3 "$shared/conformance.py" "$1" "${4:-$tardis}" "$archive" --model "$3"
    else
        echo "SKIPPED: $archive is missing, or the script that runs it"
        echo "$2 ($3)" >>"$skipped"
    fi
}

conform litmus x86 sc
conform litmus riscv sc
conform litmus aarch64 sc
conform litmus catalogue sc
conform litmus mixed sc
conform litmus rcu sc
conform litmus x86 tso
conform litmus catalogue tso

practical=$(mktemp)
trap 'rm -f "$practical"' EXIT
printf '#!/bin/sh\nexec %q "$@" --protocol tardis-2 --runs 100\n' "$(realpath "$tardis")" >"$practical"
chmod +x "$practical"
conform litmus x86 sc "$practical"
conform litmus x86 tso "$practical"

for model in sc tso pso wmo; do
    conform axe traces "$model"
done
