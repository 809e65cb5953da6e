name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

env:
  DOTNET_NOLOGO: true
  DOTNET_CLI_TELEMETRY_OPTOUT: true

jobs:
  cpu:
    name: CPU and PTX emulator
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-dotnet@v4
        with:
          global-json-file: global.json
      - uses: actions/cache@v4
        with:
          path: artifacts/kernel-cache
          key: kernels-${{ hashFiles('kernels/*.cu*', 'tools/Pgf.Emulator/Compiler/*') }}
      - uses: mamba-org/setup-micromamba@v2
      - uses: actions/cache@v4
        with:
          path: ~/.cache/pgf/toolchain
          key: toolchain-${{ hashFiles('build/gpu.cake') }}
      - run: .ci/run

  toolkit:
    name: Every kernel through NVIDIA's compilers
    if: github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-24.04
    timeout-minutes: 180
    strategy:
      fail-fast: false
      matrix:
        target: [Toolkit, RepeatCompilations, TestNvrtc --cuda 12, TestNvrtc --cuda 13, Model]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-dotnet@v4
        with:
          global-json-file: global.json
      - uses: mamba-org/setup-micromamba@v2
      - run: ./build.sh --target Prerequisites
      - run: ./build.sh --target ${{ matrix.target }}

  gpu:
    name: GPU
    # A pull request would run a stranger's code on the runner's own machine.
    if: github.event_name != 'pull_request'
    runs-on: [self-hosted, linux, gpu]
    timeout-minutes: 120
    env:
      DOTNET_INSTALL_DIR: ${{ github.workspace }}/../dotnet
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-dotnet@v4
        with:
          global-json-file: global.json
      - name: Require a GPU
        run: nvidia-smi --list-gpus | grep '^GPU '
      - run: ./build.sh --target TestGpu
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: pgf-verify
          path: artifacts/pgf-verify.txt
