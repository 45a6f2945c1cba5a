#!/bin/sh
# Even a purge keeps node.toml, the key, the store and their user: they may be the last copies.
set -e

if [ "$1" = purge ]; then
	rm -f /etc/systemd/system/multi-user.target.wants/enecuum-chord.service
fi
if [ -d /run/systemd/system ]; then
	systemctl daemon-reload
fi
