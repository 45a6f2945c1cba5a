#!/usr/bin/env bash
# Builds the image for the Docker engine's architecture, with the host's Go. Pulls nothing.
#
#     packaging/container/image.sh [TAG]     enecuum-chord by default
set -euo pipefail
umask 022

if (($# > 1)) || [[ ${1:-} == -* ]]; then
	echo "usage: image.sh [TAG]" >&2
	exit 2
fi
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
arch=$(docker version --format '{{.Server.Arch}}')

# The context is not the checkout, so that no key can get into the image.
context=$(mktemp -d)
trap 'rm -rf "$context"' EXIT
mkdir "$context/data"
cp packaging/container/Dockerfile "$context"
CGO_ENABLED=0 GOOS=linux GOARCH=$arch go build -trimpath -ldflags '-s -w' -o "$context/" ./cmd/enecuum-chord
packaging/notices.sh "linux/$arch" ./cmd/enecuum-chord >"$context/NOTICES.txt"
docker build --quiet --force-rm --tag "${1:-enecuum-chord}" "$context"
