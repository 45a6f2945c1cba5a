#!/usr/bin/env bash
# Builds a static archive for each target, a .deb for each Linux target, and SHA256SUMS.
#
#     packaging/build.sh [OS/ARCH]...     all six targets by default
#
# VERSION names the release (default: the tag of HEAD, or one made from the commit), and DIST the
# directory for the results (default: dist in the checkout). Needs Go, git, GNU tar, gzip, zip and
# sha256sum.
set -euo pipefail
umask 022

readonly program=enecuum-chord
readonly nfpm=github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
readonly all_targets=({linux,darwin,windows}/{amd64,arm64})

refuse() {
	echo "build.sh: $*" >&2
	exit 2
}

# A version made from a commit sorts by its date, and before every release.
default_version() {
	git describe --tags --exact-match --match 'v[0-9]*' 2>/dev/null ||
		TZ=UTC git log -1 --date=format-local:%Y%m%d%H%M%S --format=v0.0.0-%cd.g%h
}

compile() { # OS ARCH OUTPUT
	CGO_ENABLED=0 GOOS=$1 GOARCH=$2 go build -trimpath -ldflags "-s -w -X main.version=v$version" -o "$3" ./cmd/$program
}

# gather_common lays out what every archive has beside its binary.
gather_common() {
	local native=$work/native common=$work/common
	compile "$(go env GOHOSTOS)" "$(go env GOHOSTARCH)" "$native"
	mkdir -p "$common"/{conf,completions}
	cp -R README.md CHANGELOG.md docs "$common"
	cp conf/*.toml conf/$program.{service,sysusers} "$common/conf"
	"$native" man | gzip -9n >"$common/$program.1.gz"
	for shell in bash zsh fish; do
		"$native" completion $shell >"$common/completions/$program.$shell"
	done
}

build_target() { # OS ARCH
	local name=${program}_${version}_$1_$2
	cp -R "$work/common" "$work/$name"
	compile "$1" "$2" "$work/$name/"
	packaging/notices.sh "$1/$2" ./cmd/$program >"$work/$name/NOTICES.txt"
	if [[ $1 == windows ]]; then
		(cd "$work" && zip -qrX "out/$name.zip" "$name")
	else
		tar -C "$work" --owner=0 --group=0 --sort=name -czf "$work/out/$name.tar.gz" "$name"
	fi
	if [[ $1 == linux ]]; then
		mkdir "$work/$name/packaging"
		cp packaging/{nfpm.yaml,postinst.sh,prerm.sh,postrm.sh} "$work/$name/packaging"
		[[ -x $work/nfpm ]] || GOBIN=$work go install $nfpm
		(cd "$work/$name" && ARCH=$2 VERSION=$version "$work/nfpm" package \
			--config packaging/nfpm.yaml --target "$work/out/${program}_${version}_$2.deb" >/dev/null)
	fi
}

(($#)) || set -- "${all_targets[@]}"
for target; do
	[[ " ${all_targets[*]} " == *" $target "* && $target != *" "* ]] ||
		refuse "unknown target '$target'; the targets are ${all_targets[*]}"
done

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
mkdir -p "${DIST:=$root/dist}"
dist=$(cd "$DIST" && pwd)
cd "$root"
version=${VERSION:-$(default_version)} || refuse "outside a git checkout, set VERSION"
version=${version#v}
[[ $version =~ ^[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.]+)?$ ]] || refuse "VERSION '$version' is not like v1.2.3 or v1.2.3-rc.1"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/out"
gather_common
for target in $(printf '%s\n' "$@" | sort -u); do
	echo "building $target" >&2
	build_target "${target%/*}" "${target#*/}"
done
(cd "$work/out" && sha256sum -- "$program"_* >SHA256SUMS)
mv "$work"/out/* "$dist"
cat "$dist/SHA256SUMS"
