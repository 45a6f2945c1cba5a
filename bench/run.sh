#!/usr/bin/env bash
# Runs the named sections of the benchmark, or all of them, on loopback, and
# prints Markdown tables. Needs Linux and Go.
#
#   bench/run.sh [SECTION...]
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")"
go build -o bin/bench .
exec bin/bench "$@"
