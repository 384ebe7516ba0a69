# All that is checked is in .ci/run, so that the same command checks it on any machine.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    # .ci/run needs Debian and rustup. The test of Slurm may have to give itself a host name.
    container:
      image: rust:1.95-bookworm
      options: --init --cap-add SYS_ADMIN
    steps:
      - uses: actions/checkout@v4
        with:
          # The API is compared with that of the released commit.
          fetch-depth: 0
      # The checkout belongs to the runner's user, and the container runs as root.
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
