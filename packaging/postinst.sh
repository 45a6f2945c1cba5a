#!/bin/sh
# Starts and restarts nothing: a new node has no configuration yet, and an upgrade of many hosts
# at once must not take every copy of a key down together.
set -e

systemd-sysusers enecuum-chord.conf
if [ -d /run/systemd/system ]; then
	systemctl daemon-reload
fi
if [ -e /etc/enecuum-chord/node.toml ]; then
	echo 'To run this version, follow the upgrade steps in /usr/share/doc/enecuum-chord/CHANGELOG.md'
else
	echo 'To set this node up: enecuum-chord init seed|peer --dir /etc/enecuum-chord'
fi
