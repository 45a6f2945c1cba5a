#!/usr/bin/env bash
# Has a program write one archive of data directories and exports. See README.md.
# usage: make.sh PROGRAM ARCHIVE NODES stop|kill large|small|cube
set -euo pipefail
program=$(realpath "$1")
archive=$(realpath "$2")
nodes=$(seq "$3")
ending=$4
extra=$5

work=$(mktemp -d)
pids=()
trap 'kill "${pids[@]}" 2>/dev/null || true; rm -r "$work"' EXIT
cd "$work"
touch node.toml
if [ "$extra" = cube ]; then printf '[cube]\ndimension = 1\ns_min = 1\ns_max = 3\n' >node.toml; fi

# The directories remember these addresses, so they are ones at which nothing else listens.
host() { echo "127.21.0.$1"; }
api() { echo "$(host "$1"):21731"; }
http() { curl --silent --show-error --fail --path-as-is --output /dev/null "$@"; }
put() { http -X PUT --data-binary "$2" "http://$(api 1)/v1/kv/$1"; }
delete() { http -X DELETE "http://$(api 1)/v1/kv/$1"; }

start() {
	pids=()
	for node in $nodes; do
		seed=()
		if [ "$node" != 1 ]; then seed=(--seed "$(host 1):21730"); fi
		"$program" run --config node.toml --ip "$(host "$node")" --port 21730 --api "$(api "$node")" --data-dir "node$node" "${seed[@]}" 2>>log &
		pids+=($!)
	done
	sleep 10 # for the ring to form, and to found its store
}

end() {
	kill "-$1" "${pids[@]}"
	wait "${pids[@]}" || true
}

# The restart moves these from the log to a table.
start
for i in $(seq 0 19); do put "key-$i" "value-$i"; done
put overwritten old
put deleted-later old
put deleted-early old
delete deleted-early
put "" "of the empty key"
put empty ""
end TERM

start
for i in $(seq 20 39); do put "key-$i" "value-$i"; done
put overwritten new
delete deleted-later
printf '\0\377\r\n' >binary
put %00%FF%0A @binary
put "mortal?ttl=2000000h" "for 228 years"
put "expired?ttl=1s" old
printf '0123456789%.0s' $(seq 60000) >large
if [ "$extra" = large ]; then put large @large; fi
if [ "$extra" = cube ]; then
	for i in $(seq 0 7); do "$program" cube put --api "$(api 1)" "record-$i" "fact-$i"; done
	"$program" cube put --api "$(api 1)" --file large large
fi
put last "the last write"
sleep 3 # for the expiry, and the last copies

"$program" export --api "$(api 1)" --output export.jsonl
if "$program" help backup >/dev/null 2>&1; then
	"$program" backup --api "$(api 1)" --output backup.jsonl
fi
if [ "$ending" = kill ]; then end KILL; else end TERM; fi

rm -f "$archive"
zip -9 --quiet --recurse-paths --no-dir-entries -X "$archive" node* ./*.jsonl
