#!/usr/bin/env bash
set -euo pipefail
cd "$(dirname "$0")"
export DOTNET_NOLOGO=1
dotnet tool restore --verbosity quiet >/dev/null
exec dotnet cake --verbosity minimal "$@"
