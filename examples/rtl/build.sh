#!/usr/bin/env bash
# Builds target/rtl/tardis-rtl and target/rtl/free-running with Verilator 5. `--lint` only lints.
set -euo pipefail

if [[ $# -gt 1 || ${1---lint} != --lint ]]; then
  echo "usage: $0 [--lint]" >&2
  exit 2
fi

cd "$(dirname "${BASH_SOURCE[0]}")/../.."
rtl=examples/rtl
out=target/rtl

# Verilator finds each module by its file's name.
flags=(
  -Wall -Wno-PINCONNECTEMPTY --timing --assert
  -y "$rtl/design" -y "$rtl/bench" -y dut/adapters "$rtl/design/tardis_pkg.sv"
)

build=(--binary --trace --trace-structs -j 0)
tuning="OPT_FAST=-O1 OPT_GLOBAL=-O2 VM_PARALLEL_BUILDS=0"

for top in tardis_rtl free_running; do
  if [[ $# -eq 1 ]]; then
    verilator --lint-only "${flags[@]}" --top-module "$top" "$rtl/bench/$top.sv"
  else
    mkdir -p "$out/obj"
    # With --old-file, the two programs share one build of Verilator's runtime.
    verilator "${build[@]}" -MAKEFLAGS "-s $tuning --old-file=V$top.mk" \
      --Mdir "$out/obj" -o "../${top/_/-}" \
      "${flags[@]}" --top-module "$top" "$rtl/bench/$top.sv"
  fi
done
