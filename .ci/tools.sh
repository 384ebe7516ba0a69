#!/usr/bin/env bash
# Installs what CI needs and does not find.
# usage: .ci/tools.sh [debian|cargo-fuzz|cargo-deny|cargo-semver-checks]...     With none, all of them.
set -euo pipefail

debian() {
    local need missing=() as_root=()
    for need in g++:g++ python3:python3 rumur:rumur shellcheck:shellcheck chromium:chromium npm:npm \
        verilator:verilator iverilog:iverilog make:make pgrep:procps \
        llvm-mc:llvm munged:munge slurmctld:slurmctld slurmd:slurmd sbatch:slurm-client; do
        PATH=$PATH:/usr/sbin command -v "${need%:*}" >/dev/null || missing+=("${need#*:}")
    done
    python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    if ((${#missing[@]})); then
        ((EUID == 0)) || as_root=(sudo)
        "${as_root[@]}" apt-get update -qq
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
    fi
    { cargo fmt --version && cargo clippy --version; } || rustup component add rustfmt clippy
}

# from_source CRATE VERSION. A tool runs for seconds, so optimizing it would cost more than it saves.
from_source() {
    cargo install "$1" --version "$2" --quiet --locked --debug \
        --config profile.dev.debug=false --config profile.dev.incremental=false \
        --config profile.dev.debug-assertions=false \
        --config 'profile.dev.package."*".opt-level=0' \
        --config 'profile.dev.package."*".debug-assertions=false'
}

# from_conda_forge PROGRAM VERSION. It fails if there is no micromamba, or no build for this machine.
from_conda_forge() {
    command -v micromamba >/dev/null &&
        micromamba create --yes --quiet --prefix "$work/conda" --override-channels --channel conda-forge "$1=$2" &&
        install -D "$work/conda/bin/$1" "${CARGO_HOME:-$HOME/.cargo}/bin/$1"
}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

(($#)) || set -- debian cargo-fuzz cargo-deny cargo-semver-checks
for tool in "$@"; do
    if [[ $tool == cargo-* ]] && cargo "${tool#cargo-}" --version 2>/dev/null; then continue; fi
    case $tool in
    debian) debian ;;
    cargo-fuzz) from_source "$tool" 0.13.2 ;;
    cargo-deny) from_conda_forge "$tool" 0.19.0 || from_source "$tool" 0.19.0 ;;
    cargo-semver-checks) from_source "$tool" 0.51.0 ;;
    *) echo "error: no tool is named '$tool'" >&2 && exit 2 ;;
    esac
done
