#!/usr/bin/env bash
# Installs whatever CI needs and does not find.
set -euo pipefail

missing=()
for need in g++:g++ python3:python3 rumur:rumur shellcheck:shellcheck chromium:chromium npm:npm \
    verilator:verilator iverilog:iverilog make:make pgrep:procps \
    llvm-mc:llvm munged:munge slurmctld:slurmctld slurmd:slurmd sbatch:slurm-client; do
    PATH=$PATH:/usr/sbin command -v "${need%:*}" >/dev/null || missing+=("${need#*:}")
done
python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
if ((${#missing[@]})); then
    as_root=()
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
fi

{ cargo fmt --version && cargo clippy --version; } || rustup component add rustfmt clippy
cargo fuzz --version 2>/dev/null || cargo install cargo-fuzz --locked --debug
