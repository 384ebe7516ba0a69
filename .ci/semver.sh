#!/usr/bin/env bash
# Checks that each crate's documented API still serves a program written against the release.
set -euo pipefail

release=632e078cdc3c1d9176164268aa4fdf048e697069
if ! git cat-file -e "$release^{commit}" 2>/dev/null; then
    echo "error: this clone lacks the released commit ${release:0:7}, so the API cannot be compared with it." >&2
    echo "Fetch the whole history with 'git fetch --unshallow', or clone again without --depth." >&2
    exit 1
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# cargo-semver-checks would check every dependency again for each crate of each version, so it is
# given rustdoc's JSON instead. That output is unstable. The variable that allows it is set for
# rustdoc alone, because in cargo's environment it would rebuild the dependencies.
cat >"$work/rustdoc" <<'END'
#!/bin/sh
RUSTC_BOOTSTRAP=1 exec rustdoc "$@" -Z unstable-options --output-format json \
    --document-private-items --document-hidden-items --cap-lints allow
END
chmod +x "$work/rustdoc"

# describe WORKSPACE OUTPUT: writes each crate's API to a file in the folder OUTPUT.
describe() {
    rm -rf target/doc
    RUSTDOC=$work/rustdoc cargo doc --quiet --manifest-path "$1/Cargo.toml" --target-dir target \
        --workspace --no-deps --lib --all-features --locked
    mkdir "$2"
    mv target/doc/*.json "$2"
}

mkdir "$work/release"
git archive "$release" | tar -xm -C "$work/release"
# In one target folder, cargo would take one version's crates for the other's. It caches them apart
# if they are compiled through a wrapper, and still shares the dependencies.
RUSTC_WORKSPACE_WRAPPER=$(command -v env) describe "$work/release" "$work/old"
describe . "$work/new"

status=0
for old in "$work"/old/*.json; do
    basename "$old" .json
    # No rise of the version number may excuse a break.
    cargo semver-checks --release-type minor \
        --baseline-rustdoc "$old" --current-rustdoc "$work/new/${old##*/}" || status=1
done
exit $status
