# .ci/run has passed on Linux only. This workflow, and so macOS and Windows, has never been run.
name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      PYTHON: python
      PYTHONUTF8: "1"
    steps:
      - run: git config --global core.autocrlf false # bash cannot read a script with CRLF
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run
        shell: bash
