#!/bin/sh
# Increments a counter through one redis-cli and a proxy, and prints each value. It ends at the first error.

REDISCLI_AUTH=$REDIS_PASSWORD redis-cli -e -h "${PROXY%:*}" -p "${PROXY#*:}" -r -1 -i 0.01 INCR "$1" |
	while read -r n; do echo "ack $n"; done
