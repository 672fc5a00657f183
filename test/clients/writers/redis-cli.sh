#!/bin/sh
# Adds rising numbers to a set through redis-cli, and prints each acknowledged one.
# It hides errors: a switch may fall between its look-up and its connection, for it does not check ROLE.

# Prints the master's host and port, from the first agent that answers.
lookup() {
	for agent in $(echo "$AGENTS" | tr , ' '); do
		REDISCLI_AUTH=$AGENT_PASSWORD redis-cli -e -h "${agent%:*}" -p "${agent#*:}" SENTINEL GET-MASTER-ADDR-BY-NAME m && return
	done
}

n=0
while sleep 0.02; do
	n=$((n + 1))
	lookup | {
		read -r host && read -r port &&
			REDISCLI_AUTH=$REDIS_PASSWORD redis-cli -e -h "$host" -p "$port" SADD written $n >/dev/null 2>&1 &&
			echo "ack $n"
	}
done
