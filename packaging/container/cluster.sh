#!/usr/bin/env bash
# Runs a closed network of two seeds and any number of peers with Docker Compose.
set -euo pipefail

readonly seeds=2 default_nodes=5 max_nodes=250 ready_limit_seconds=180

usage() {
	cat <<END
usage: cluster.sh up [NODES]   build the image, and start, resize or upgrade the network
                               (default: its last size, or $default_nodes)
       cluster.sh destroy      remove the network, with all its data and secrets
       cluster.sh COMMAND...   run a command of Compose, such as ps, logs or down

COMPOSE_PROJECT_NAME  names the network (default: enecuum-chord)
IMAGE                 is the image's tag (default: the network's name)
DASHBOARD_PORT        is the port on 127.0.0.1 (default: 7731; 0 for any free one)
STATE_DIR             keeps the secrets and the list of peers (default: state/NAME beside this script)
END
}

fail() {
	echo "cluster.sh: $1" >&2
	exit "${2:-1}"
}

compose() {
	"${compose_program[@]}" --file "$here/compose.yaml" --file "$STATE_DIR/peers.yaml" "$@"
}

find_compose() {
	hash docker 2>/dev/null || fail "Docker is not installed"
	docker version >/dev/null || fail "cannot reach the Docker engine"
	if docker compose version &>/dev/null; then
		compose_program=(docker compose)
	elif hash docker-compose 2>/dev/null; then
		compose_program=(docker-compose)
	else
		fail "Docker Compose is not installed"
	fi
}

# Only the owner may enter the state directory. The containers mount the directory inside it, and
# read that as members of its group.
make_secrets() {
	local name file
	mkdir -p "$STATE_DIR/secrets"
	chmod 700 "$STATE_DIR"
	for name in network.key api.token; do
		file=$STATE_DIR/secrets/$name
		if [[ ! -s $file ]]; then
			(umask 077 && docker run --rm --network none --log-driver none "$IMAGE" keygen >"$file")
		fi
		chmod 640 "$file"
	done
	chmod 750 "$STATE_DIR/secrets"
	chgrp -R "$SECRETS_GROUP" "$STATE_DIR/secrets"
}

# The request is made only for a new network, and outlasts an "up" that fails. So seeds that have
# lost their volumes never get a second store.
request_store_if_new() {
	if [[ ! -e $STATE_DIR/peers.yaml ]]; then
		touch "$STATE_DIR/create-store"
	fi
}

# Both seeds may have founded a ring, so this waits until all the nodes are in one.
create_requested_store() { # NODES
	[[ -e $STATE_DIR/create-store ]] || return 0
	local deadline=$((SECONDS + ready_limit_seconds)) seed
	seed=$(container_of seed1)
	until [[ $(docker exec "$seed" enecuum-chord ringstate 2>&1) == *"ring ok: $1 nodes"* ]]; do
		((SECONDS < deadline)) || fail "the nodes have not formed one ring after $ready_limit_seconds s"
		sleep 1
	done
	docker exec "$seed" enecuum-chord store init
	rm "$STATE_DIR/create-store"
}

count_peers() {
	grep -c extends: "$STATE_DIR/peers.yaml" || true
}

write_peers() { # COUNT
	local i
	{
		echo 'services:'
		echo '  seed2: { depends_on: [seed1] }'
		for ((i = 1; i <= $1; i++)); do
			echo "  peer$i:"
			echo "    extends: { file: '${here//\'/\'\'}/compose.yaml', service: seed2 }"
			echo "    volumes: ['peer$i:/data']"
			echo "    depends_on: [seed1, seed2]"
		done
		echo 'volumes:'
		echo '  seed2:'
		for ((i = 1; i <= $1; i++)); do
			echo "  peer$i:"
		done
	} >"$STATE_DIR/peers.yaml"
}

# containers takes the options of "docker ps".
containers() {
	docker ps --all --filter "label=$project_label" --filter label=com.docker.compose.oneoff=False "$@"
}

container_of() { # SERVICE
	containers --quiet --filter "label=com.docker.compose.service=$1"
}

await_health() {
	local deadline=$((SECONDS + ready_limit_seconds)) unready name
	while true; do
		unready=$(containers --format '{{.Names}} {{.Status}}' | awk '!/\(healthy\)/ { print $1 }')
		[[ -n $unready ]] || return 0
		((SECONDS < deadline)) || break
		sleep 1
	done
	for name in $unready; do
		echo "The end of the log of $name:"
		docker logs --tail 10 "$name"
	done >&2
	fail "not ready after $ready_limit_seconds s: ${unready//$'\n'/ }"
}

# Nodes that are running go one at a time, so that each can hand its keys to the others.
replace_outdated() { # SERVICE...
	local service before
	for service; do
		before=$(container_of "$service")
		[[ -n $before ]] || continue
		compose up --detach --no-deps "$service"
		[[ $(container_of "$service") == "$before" ]] || await_health
	done
}

# A retired peer keeps its volume, in case its handover failed.
retire_peers_above() { # COUNT
	local i
	for ((i = $(count_peers); i > $1; i--)); do
		await_health
		compose rm --stop --force "peer$i"
		write_peers $((i - 1))
	done
}

up() { # [NODES]
	local had=0 wanted=$((default_nodes - seeds)) existing=
	if [[ -e $STATE_DIR/peers.yaml ]]; then
		had=$(count_peers)
		wanted=$had
	fi
	if (($#)); then
		if (($# > 1)) || [[ ! $1 =~ ^[1-9][0-9]{0,2}$ ]] || (($1 < seeds || $1 > max_nodes)); then
			fail "'$*' is not a number of nodes from $seeds to $max_nodes" 2
		fi
		wanted=$(($1 - seeds))
	fi
	hash go 2>/dev/null || fail "building the image needs Go"
	echo "building the image $IMAGE" >&2
	"$here/image.sh" "$IMAGE" >/dev/null
	make_secrets
	request_store_if_new

	# Peers that are to go start too, as they may have the only copies of some keys.
	write_peers $((had > wanted ? had : wanted))
	if [[ -z $(containers --quiet --filter status=running --filter status=restarting) ]]; then
		compose up --detach
	else
		existing=$(containers --format '{{.Label "com.docker.compose.service"}}' | sort -r)
		compose up --detach --no-recreate
	fi
	retire_peers_above "$wanted"
	# shellcheck disable=SC2086 # the services are separate words
	replace_outdated $existing
	await_health
	create_requested_store $((wanted + seeds))
	echo "$((wanted + seeds)) nodes are ready."
	echo "Dashboard: http://$(docker port "$(container_of seed1)" 7731/tcp)/"
	echo "Its token: $STATE_DIR/secrets/api.token"
}

destroy() {
	local id
	# No key needs handing over.
	for id in $(containers --quiet); do
		docker rm --force "$id" >/dev/null
	done
	compose down --volumes
	for id in $(docker volume ls --quiet --filter "label=$project_label"); do
		docker volume rm "$id"
	done
	rm -f "$STATE_DIR"/{peers.yaml,create-store,secrets/network.key,secrets/api.token}
	rmdir "$STATE_DIR/secrets" "$STATE_DIR" 2>/dev/null || true
}

case ${1:-} in
'') usage >&2 && exit 2 ;;
help | -h | --help) usage && exit ;;
esac

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
: "${COMPOSE_PROJECT_NAME:=enecuum-chord}" "${IMAGE:=$COMPOSE_PROJECT_NAME}" "${DASHBOARD_PORT:=7731}"
: "${STATE_DIR:=$here/state/$COMPOSE_PROJECT_NAME}"
[[ $STATE_DIR == /* ]] || STATE_DIR=$PWD/$STATE_DIR
SECRETS_GROUP=$(id -g)
export COMPOSE_PROJECT_NAME IMAGE DASHBOARD_PORT STATE_DIR SECRETS_GROUP
readonly project_label=com.docker.compose.project=$COMPOSE_PROJECT_NAME

[[ $COMPOSE_PROJECT_NAME =~ ^[a-z0-9][a-z0-9_-]*$ ]] ||
	fail "COMPOSE_PROJECT_NAME '$COMPOSE_PROJECT_NAME' may have only small letters, digits, - and _" 2
if [[ ! $DASHBOARD_PORT =~ ^(0|[1-9][0-9]{0,4})$ ]] || ((DASHBOARD_PORT > 65535)); then
	fail "DASHBOARD_PORT '$DASHBOARD_PORT' is not a port from 0 to 65535" 2
fi
find_compose
[[ $1 == up || -e $STATE_DIR/peers.yaml ]] || fail "there is no network in $STATE_DIR; start one with 'cluster.sh up'"
case $1 in
up) up "${@:2}" ;;
destroy)
	(($# == 1)) || fail "destroy takes no arguments" 2
	destroy
	;;
*) compose "$@" ;;
esac
