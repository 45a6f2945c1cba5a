#!/usr/bin/env bash
# Builds the release for the targets given (default: all), and tries this machine's .deb as a user
# would. Needs root.
set -euo pipefail

readonly program=enecuum-chord

fail() {
	echo "package.sh: $*" >&2
	exit 1
}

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
DIST=$work VERSION=v0.0.0-ci "$(dirname "${BASH_SOURCE[0]}")/../packaging/build.sh" "$@"
cd "$work"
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
