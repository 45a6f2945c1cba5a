#!/bin/sh
# The node hands its keys over before its program goes.
set -e

if [ "$1" = remove ] && [ -d /run/systemd/system ]; then
	systemctl stop enecuum-chord.service
fi
