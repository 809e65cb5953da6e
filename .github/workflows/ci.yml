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
      - run: .ci/run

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
        run: ./build.sh --target Toolkit
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: pgf-verify
          path: artifacts/pgf-verify.txt
