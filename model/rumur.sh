#!/usr/bin/env bash
# Builds Rumur's one-thread checker for the model.
# usage: model/rumur.sh OUTPUT [CONSTANT=VALUE...]     MURPHI_MODEL names another model.
set -euo pipefail

output=$1
shift
cp "${MURPHI_MODEL:-$(dirname "$0")/tardis.m}" "$output.m"
chmod u+w "$output.m"
for setting in "$@"; do
    grep -Eq "^  ${setting%=*}: [0-9]+;" "$output.m" || { echo "no constant ${setting%=*}" >&2; exit 2; }
    sed -Ei "s/^  ${setting%=*}: [0-9]+;/  ${setting%=*}: ${setting#*=};/" "$output.m"
done
# A finished program has no successor, which is no deadlock. The model asserts Theorem 3 itself.
rumur --quiet --threads 1 --deadlock-detection off --output "$output.c" "$output.m"
cc -std=c11 -O3 -march=native -o "$output" "$output.c" -lpthread
