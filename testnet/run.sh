#!/usr/bin/env bash
# Builds enecuum-chord and runs a ring of real processes on this machine.
#
#   testnet/run.sh [--nodes N] [--check]
set -euo pipefail

if ! command -v go >/dev/null; then
	echo "testnet: Go is needed to build enecuum-chord, but there is no 'go' on PATH." >&2
	echo "Install it from https://go.dev/dl/ and run this again." >&2
	exit 1
fi

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)

echo "Building bin/enecuum-chord (the first build also fetches its dependencies)..." >&2
go build -C "$root" -o bin/enecuum-chord ./cmd/enecuum-chord

# The working directory stays the caller's, so the printed commands work from there.
exec "$root/bin/enecuum-chord" testnet "$@"
