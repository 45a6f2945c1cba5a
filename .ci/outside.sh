#!/usr/bin/env bash
# Uses the committed module as a stranger would: go install from its git URL, and a program of
# another module on the library. Git is made to take that URL from a copy of the checkout.
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
if go mod edit -json | grep -Eq '"(Replace|Exclude)": \['; then
	echo "outside.sh: go install refuses a go.mod with replace or exclude" >&2
	exit 1
fi
module=$(go list -m)
commit=$(git rev-parse HEAD)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git init --quiet --bare --initial-branch=main "$work/copy.git"
git -C "$work/copy.git" fetch --quiet --update-shallow "$PWD" HEAD:main
cp -R .ci/outside "$work/program"
cd "$work/program"

# No proxy or checksum database hears of the module, and git may use no network.
export GOPRIVATE=${module%/*} GONOPROXY=${module%/*} GONOSUMDB=${module%/*}
export GIT_CONFIG_COUNT=3
export GIT_CONFIG_KEY_0="url.file://$work/copy.git.insteadOf" GIT_CONFIG_VALUE_0="https://$module"
export GIT_CONFIG_KEY_1=protocol.allow GIT_CONFIG_VALUE_1=never
export GIT_CONFIG_KEY_2=protocol.file.allow GIT_CONFIG_VALUE_2=always

GOBIN=$work go install "$module/cmd/enecuum-chord@$commit"
"$work/enecuum-chord" --version

go mod init example.org/outside
go get "$module/node@$commit"
XDG_STATE_HOME=$work/state go run .
