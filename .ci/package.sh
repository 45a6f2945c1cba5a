#!/usr/bin/env bash
# Checks the archives of a release, and tries this machine's .deb as a user would. Needs root.
#
#     DIST=/tmp/release VERSION=v0.0.0-ci packaging/build.sh
#     .ci/package.sh /tmp/release
set -euo pipefail

readonly program=enecuum-chord

fail() {
	echo "package.sh: $*" >&2
	exit 1
}

# check_notices holds an unpacked archive's notices to the modules that its binary says it links.
check_notices() { # DIRECTORY
	local notices=$1/NOTICES.txt binary=$1/$program modules module
	[[ -e $binary ]] || binary+=.exe
	modules=$(go version -m "$binary" | awk 'NR == 1 { print "Go", $2 } $1 == "dep" { print $2, $3 }')
	[[ $modules == *pebble* ]] || fail "cannot read the modules of $binary"
	while read -r module; do
		grep -qF "======== $module: " "$notices" || fail "$notices lacks $module"
	done <<<"$modules"
	grep -q "^The licence of $program itself has not been chosen" "$notices" || fail "$notices is silent on our own licence"
	grep -q 'Copyright .* The Go Authors' "$notices" || fail "$notices lacks the text of Go's licence"
	grep -q '^======== .*/pebble/.*: internal/arenaskl/LICENSE$' "$notices" || fail "$notices lacks a package's own licence"
	grep -q '^======== .*/client_golang .*: NOTICE$' "$notices" || fail "$notices lacks a NOTICE file"
}

check_unlicensed_module_is_refused() (
	mkdir -p "$work/unlicensed/bare"
	cd "$work/unlicensed"
	echo 'module example.org/bare' >bare/go.mod
	echo 'package bare' >bare/license.go
	printf '%s\n' 'module example.org/user' 'require example.org/bare v1.0.0' 'replace example.org/bare => ./bare' >go.mod
	printf '%s\n' 'package main' 'import _ "example.org/bare"' 'func main() {}' >main.go
	if refusal=$("$root/packaging/notices.sh" linux/amd64 . 2>&1) || [[ $refusal != *'example.org/bare v1.0.0 has no licence'* ]]; then
		fail "a module with no licence was not refused: ${refusal:0:200}"
	fi
)

(($# == 1)) || fail "give the directory of a release whose version is v0.0.0-ci"
if ((EUID != 0)); then
	[[ ${CI:-} != true ]] || fail "installing the .deb needs root"
	echo "skipped: installing the .deb needs root"
	exit
fi
if dpkg --status $program &>/dev/null; then
	fail "$program is installed, and this check would purge it"
fi

work=$(mktemp -d)
trap 'dpkg --purge $program &>/dev/null; rm -rf "$work"' EXIT
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cp "$1"/* "$work"
cd "$work"

mkdir unpacked
find . -maxdepth 1 -name '*.tar.gz' -print0 | xargs -0rn1 tar -C unpacked -xzf
find . -maxdepth 1 -name '*.zip' -print0 | xargs -0rn1 unzip -qd unpacked
for archive in unpacked/*; do
	check_notices "$archive"
done
check_unlicensed_module_is_refused

# The checkout's bin/ may have another build.
PATH=/usr/sbin:/usr/bin:/sbin:/bin
arch=$(dpkg --print-architecture)

sha256sum --check SHA256SUMS
tar -xzf ${program}_*_linux_"$arch".tar.gz --strip-components=1
if ldd ./$program &>/dev/null; then
	fail "the binary is not static"
fi

# Slim systems are set to leave manuals out.
dpkg --path-include='/usr/share/*' --install ${program}_*_"$arch".deb
cmp $program /usr/bin/$program
cmp NOTICES.txt /usr/share/doc/$program/copyright
[[ $($program --version) == "$program version v0.0.0-ci" ]] || fail "the binary has the wrong version"
id $program
ls /usr/share/{man/man1/$program.1.gz,bash-completion/completions/$program} \
	/usr/share/{zsh/vendor-completions/_$program,fish/vendor_completions.d/$program.fish}
$program check-config /etc/$program/examples/peer.toml >/dev/null

# A setting that systemd does not know is only a warning, so any output fails.
if ! complaints=$(systemd-analyze verify --man=no $program.service 2>&1) || [[ -n $complaints ]]; then
	fail "systemd-analyze verify: $complaints"
fi
systemd-analyze security --offline=true --threshold=20 /usr/lib/systemd/system/$program.service | tail -n 1

$program testnet --check

dpkg --purge $program
[[ ! -e /usr/bin/$program && ! -e /etc/$program/examples ]] || fail "the purge left files behind"
