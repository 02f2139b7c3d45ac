# This workflow has never run.
name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

env:
  CARGO_INCREMENTAL: "0"

jobs:
  linux:
    name: Lints and tests on Linux (lavapipe)
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - uses: Swatinem/rust-cache@v2
      # The script installs lavapipe and the Python packages.
      - run: scripts/test

  other-systems:
    name: Tests on ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: Windows (WARP), runner: windows-2022, api: dx12 }
          - { name: macOS (Metal), runner: macos-15, api: metal }
    env:
      WGPU_BACKEND: ${{ matrix.api }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - uses: Swatinem/rust-cache@v2
      - name: Build, and check the adapters
        run: |
          cargo build --locked --lib --bins --tests
          target/debug/mamp devices --check
      - name: Compile every kernel with this system's shader compiler
        run: cargo test --locked --lib -- --ignored the_driver_compiles_every_kernel
      - name: Rust tests
        run: cargo test --locked --no-fail-fast
      - name: Python tests
        run: |
          python -m pip install -r python/tests/requirements.txt
          python -m pip install --config-settings=build-args="--profile dev" .
          python -m pytest --quiet

  wheels:
    name: Wheel for ${{ matrix.runner }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, target: x86_64 }
          - { runner: ubuntu-24.04-arm, target: aarch64 }
          - { runner: windows-2022, target: x64 }
          - { runner: macos-15, target: universal2-apple-darwin }
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.10"
      # The module uses Python's stable ABI, so one wheel serves 3.10 and every later version.
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out dist
          target: ${{ matrix.target }}
          manylinux: "2_28"
      - name: Install the wheel and solve with it
        run: |
          python -m pip install --only-binary=:all: dist/*.whl
          python -m mamp simulate --n 4096 --backend cpu
      - uses: actions/upload-artifact@v6
        with:
          name: wheel-${{ matrix.runner }}
          path: dist/*.whl
          if-no-files-found: error

  source:
    name: Source distribution
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v6
        with:
          name: source
          path: dist/*.tar.gz
          if-no-files-found: error
