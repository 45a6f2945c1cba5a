#!/usr/bin/env bash
# Prints the licence notices of everything that a static build of a package links, Go included.
# Fails if a module has no licence file.
#
#     packaging/notices.sh OS/ARCH PACKAGE
#
# GO_LICENSE names Go's own licence file, where a distribution has moved it out of GOROOT.
set -euo pipefail
export LC_ALL=C
shopt -s nullglob nocasematch

fail() {
	echo "notices.sh: $*" >&2
	exit 1
}

if (($# != 2)) || [[ $1 != ?*/?* ]]; then
	echo "usage: notices.sh OS/ARCH PACKAGE" >&2
	exit 2
fi
readonly target=$1 package=$2

# linked prints a line for each package from outside the main module: its module, the module's
# directory and its own, with tabs between.
linked() {
	local tab=$'\t'
	CGO_ENABLED=0 GOOS=${target%/*} GOARCH=${target#*/} go list -deps -f \
		"{{if .Standard}}Go $(go env GOVERSION)$tab$(go env GOROOT)$tab{{.Dir}}{{else if not .Module.Main}}{{.Module.Path}} {{.Module.Version}}$tab{{.Module.Dir}}$tab{{.Dir}}{{end}}" \
		"$package"
}

# notice_files turns those lines into one for each notice. A package may carry code from elsewhere
# under a licence of its own, so every directory from it up to the module's counts.
notice_files() {
	local module root dir file licensed
	while IFS=$'\t' read -r module root dir; do
		[[ $dir == "$root" || $dir == "$root"/* ]] || fail "$module is not in the module cache; set GOFLAGS=-mod=mod"
		licensed=false
		if [[ $module == "Go "* && -n ${GO_LICENSE:-} ]]; then
			printf '%s\t%s\t%s\n' "$module" LICENSE "$GO_LICENSE"
			licensed=true
		fi
		while [[ $dir == "$root"* ]]; do
			for file in "$dir"/[CcLlNnPpUu]*; do
				[[ -f $file && -s $file && $file != *.go ]] || continue
				case ${file##*/} in
				licen[cs]e* | unlicense* | copying*) licensed=true ;;
				notice* | patents* | copyright*) ;;
				*) continue ;;
				esac
				printf '%s\t%s\t%s\n' "$module" "${file#"$root"/}" "$file"
			done
			dir=${dir%/*}
		done
		if [[ $licensed == false ]]; then
			[[ $module != "Go "* ]] || fail "$root has no LICENSE; set GO_LICENSE to the file with Go's licence"
			fail "$module has no licence file in $root, so it cannot be shipped"
		fi
	done
}

files=$(linked | notice_files | sort -u)

cat <<END
The licence of enecuum-chord itself has not been chosen.

The program for $target links the software below. Each part is under its own
terms, which follow as its authors wrote them.
END
while IFS=$'\t' read -r module name file; do
	printf '\n======== %s: %s\n\n' "$module" "$name"
	cat "$file"
done <<<"$files"
