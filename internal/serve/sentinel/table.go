package sentinel

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/redis/acl"
)

// trait is an exception to the rules of dispatch.
type trait uint8

const (
	// whileSubscribed commands are open to RESP2 subscribers.
	whileSubscribed trait = 1 << iota
	// overMaxClients commands are open to a connection on probation.
	overMaxClients
	// neverPaused commands run during CLIENT PAUSE.
	neverPaused
	// neverMuted commands answer under CLIENT REPLY OFF.
	neverMuted

	subscribing = whileSubscribed | neverMuted
	forPeers    = overMaxClients | neverPaused
)

// command is a command or a subcommand.
type command struct {
	// name is "ping" or "sentinel|set".
	name string
	// arity is the number of words, the name included. A negative one is a minimum.
	arity int
	// run gets the words after the name, which it must not keep as a slice.
	run func(c *conn, args []string)
	// usage lists the arguments, and summary says what the command does.
	usage, summary string
	traits         trait

	id   acl.Command
	subs commandTable
}

func (cmd *command) has(t trait) bool { return cmd.traits&t != 0 }

func (cmd *command) takes(words int) bool {
	return words == cmd.arity || cmd.arity < 0 && words >= -cmd.arity
}

// commandTable holds commands, or the subcommands of one, by lower-case name.
type commandTable map[string]*command

func newCommandTable() commandTable {
	table := commandTable{}
	for _, cmd := range slices.Concat(plainCommands(), aclCommands(), clientCommands(), commandCommands(), sentinelCommands()) {
		id, ok := acl.Lookup(cmd.name)
		if !ok {
			panic("package acl lacks the command " + cmd.name)
		}
		cmd.id = id
		parent, sub, isSub := strings.Cut(cmd.name, "|")
		if !isSub {
			table[cmd.name] = &cmd
			continue
		}
		if table[parent].subs == nil {
			table[parent].subs = commandTable{}
		}
		table[parent].subs[sub] = &cmd
	}
	return table
}

// renamed returns the table under the names that clients must use. An empty name disables a command.
func (t commandTable) renamed(names map[string]fsm.Secret) (commandTable, error) {
	table := maps.Clone(t)
	for name := range names {
		if slices.Contains([]string{"auth", "ping", "sentinel"}, name) {
			return nil, fmt.Errorf("rename-command %s: the other agents need this command; guard it with a password or ACL rules instead", name)
		}
		delete(table, name)
	}
	for name, secret := range names {
		if to := strings.ToLower(string(secret)); t[name] != nil && to != "" {
			if table[to] != nil {
				return nil, fmt.Errorf("rename-command %s: another command has the new name", name)
			}
			table[to] = t[name]
		}
	}
	return table, nil
}

// get ignores case, and allocates nothing for a real command's name.
func (t commandTable) get(name string) *command {
	var lower [32]byte
	if len(name) > len(lower) {
		return t[strings.ToLower(name)]
	}
	for i, b := range []byte(name) {
		if 'A' <= b && b <= 'Z' {
			b += 'a' - 'A'
		}
		lower[i] = b
	}
	return t[string(lower[:len(name)])]
}

// find returns the command or subcommand that words start with, or nil, and the words after its name.
func (t commandTable) find(words []string) (*command, []string) {
	cmd := t.get(words[0])
	if cmd == nil || cmd.subs == nil || len(words) == 1 {
		return cmd, words[1:]
	}
	return cmd.subs.get(words[1]), words[2:]
}

// named is find for a name such as "sentinel|set".
func (t commandTable) named(name string) *command {
	cmd, rest := t.find(strings.SplitN(name, "|", 2))
	if len(rest) > 0 {
		return nil
	}
	return cmd
}

func (t commandTable) sorted() []*command {
	return slices.SortedFunc(maps.Values(t), func(a, b *command) int { return strings.Compare(a.name, b.name) })
}

func plainCommands() []command {
	return []command{
		{name: "auth", arity: -2, run: (*conn).auth, traits: forPeers,
			usage: "[<user>] <password>", summary: "Log in."},
		{name: "hello", arity: -1, run: (*conn).hello, traits: forPeers,
			usage: "[2|3 [AUTH <user> <password>] [SETNAME <name>]]", summary: "Choose the protocol, and describe the server."},
		{name: "info", arity: -1, run: (*conn).info,
			usage: "[<section> ...]", summary: "Report on the agent, its masters and its Raft group."},
		{name: "ping", arity: -1, run: (*conn).ping, traits: whileSubscribed,
			usage: "[<message>]", summary: "Test the connection."},
		{name: "psubscribe", arity: -2, run: (*conn).psubscribe, traits: subscribing,
			usage: "<pattern> ...", summary: "Receive the events whose names match."},
		{name: "publish", arity: 3, run: (*conn).publish,
			usage: helloChannel + " <hello>", summary: "Pass on a sentinel's hello."},
		{name: "punsubscribe", arity: -1, run: (*conn).punsubscribe, traits: subscribing,
			usage: "[<pattern> ...]", summary: "Undo PSUBSCRIBE."},
		{name: "quit", arity: -1, run: (*conn).quit, traits: whileSubscribed,
			summary: "Close the connection."},
		{name: "role", arity: 1, run: (*conn).role,
			summary: "Say that this is a sentinel, and name its masters."},
		{name: "shutdown", arity: -1, run: (*conn).shutdown,
			usage: "[NOSAVE|SAVE] [NOW] [FORCE]", summary: "Stop the agent, as SIGTERM does."},
		{name: "subscribe", arity: -2, run: (*conn).subscribe, traits: subscribing,
			usage: "<channel> ...", summary: "Receive the named events."},
		{name: "unsubscribe", arity: -1, run: (*conn).unsubscribe, traits: subscribing,
			usage: "[<channel> ...]", summary: "Undo SUBSCRIBE."},
	}
}

func sentinelCommands() []command {
	return []command{
		{name: "sentinel", arity: -2, summary: "Look up, watch and change masters."},
		{name: "sentinel|backup", arity: 3, run: onMaster((*conn).backup),
			usage: "<master>", summary: "Turn this connection over to a backup of the data. `sentineld backup` uses it."},
		{name: "sentinel|ckquorum", arity: 3, run: onMaster((*conn).checkQuorum),
			usage: "<master>", summary: "Check that enough sentinels are up to agree on a failover and to authorize it."},
		{name: "sentinel|config", arity: -3, run: (*conn).config,
			usage: "GET <pattern> ... | SET <name> <value> ...", summary: "Read or change this agent's own settings."},
		{name: "sentinel|debug", arity: -2, run: (*conn).debug,
			usage: "[<period> <milliseconds> ...]", summary: "List or change this agent's periods."},
		{name: "sentinel|diff", arity: 3, run: onMaster((*conn).diff),
			usage: "<master>", summary: "Compare the users, settings, modules and versions of a master's nodes, as JSON."},
		{name: "sentinel|drain", arity: 3, run: (*conn).drain,
			usage: "<host>", summary: "Move what can be moved off a host, and say as JSON whether it can be switched off."},
		{name: "sentinel|dry-run", arity: -3, run: onMaster((*conn).dryRun),
			usage: "<master> [TO <host> <port>] [FORCE]", summary: "Tell what FAILOVER would do, as JSON, and change nothing."},
		{name: "sentinel|failover", arity: -3, run: onMaster((*conn).failover),
			usage: "<master> [COORDINATED] [TO <host> <port>] [FORCE] [WITHEPOCH]", summary: "Switch to a replica, losing no write if the master is up."},
		{name: "sentinel|flushconfig", arity: 2, run: (*conn).flushConfig,
			summary: "Write the state as a file that redis-sentinel starts from."},
		{name: "sentinel|forget", arity: 5, run: onMaster((*conn).forget),
			usage: "<master> <host> <port>", summary: "Drop a replica that is gone."},
		{name: "sentinel|get-master-addr-by-name", arity: 3, run: (*conn).masterAddr,
			usage: "<master>", summary: "Give the master's host and port."},
		{name: "sentinel|get-primary-addr-by-name", arity: 3, run: (*conn).masterAddr,
			usage: "<master>", summary: "Valkey's name for GET-MASTER-ADDR-BY-NAME."},
		helpCommand("sentinel"),
		{name: "sentinel|history", arity: -2, run: (*conn).history,
			usage: "[<master>]", summary: "Give the record of failovers, as JSON."},
		{name: "sentinel|info-cache", arity: -3, run: (*conn).infoCache,
			usage: "<master> ...", summary: "Give the last INFO of each master and its replicas, with its age."},
		{name: "sentinel|is-master-down-by-addr", arity: 6, run: (*conn).isMasterDown,
			usage: "<ip> <port> <epoch> <run-id>|*", summary: "Tell a redis-sentinel whether the master is down, and vote."},
		{name: "sentinel|is-primary-down-by-addr", arity: 6, run: (*conn).isMasterDown,
			usage: "<ip> <port> <epoch> <run-id>|*", summary: "Valkey's name for IS-MASTER-DOWN-BY-ADDR."},
		{name: "sentinel|leave", arity: 2, run: (*conn).leave,
			summary: "Take this agent out of its group and stop it."},
		{name: "sentinel|master", arity: 3, run: onMaster((*conn).master),
			usage: "<master>", summary: "Describe one master."},
		{name: "sentinel|masters", arity: 2, run: (*conn).masters,
			summary: "Describe every master."},
		{name: "sentinel|members", arity: 2, run: (*conn).members,
			summary: "Give the agents of the group, as JSON."},
		{name: "sentinel|monitor", arity: 6, run: (*conn).monitor,
			usage: "<master> <host> <port> <quorum>", summary: "Start to watch a master, on every agent."},
		{name: "sentinel|myid", arity: 2, run: func(c *conn, _ []string) { c.w.Bulk(c.s.id) },
			summary: "Give this agent's ID."},
		{name: "sentinel|node", arity: 6, run: (*conn).node,
			usage: "<master> <host:port> STARTING|RUNNING|STOPPING|EXITED <memory>", summary: "Report on a server, and learn its role. `sentineld run` uses it."},
		{name: "sentinel|pause", arity: -3, run: onMaster((*conn).pauseMaster),
			usage: "<master> [<milliseconds>]", summary: "Suspend automatic failover, for a time or until RESUME."},
		{name: "sentinel|peer", arity: -3, run: (*conn).becomePeer, traits: forPeers,
			usage: "<word> ...", summary: "Turn this connection over to Raft. Agents use it among themselves."},
		{name: "sentinel|pending-scripts", arity: 2, run: (*conn).pendingScripts,
			summary: "Describe the scripts that run or wait."},
		{name: "sentinel|place", arity: 4, run: (*conn).place,
			usage: "<host:port> <zone>", summary: "Put a node into a zone, or with an empty name into none. `sentineld run` uses it."},
		{name: "sentinel|primaries", arity: 2, run: (*conn).masters,
			summary: "Valkey's name for MASTERS."},
		{name: "sentinel|primary", arity: 3, run: onMaster((*conn).master),
			usage: "<master>", summary: "Valkey's name for MASTER."},
		{name: "sentinel|remove", arity: 3, run: (*conn).remove,
			usage: "<master>", summary: "Stop watching a master, on every agent."},
		{name: "sentinel|remove-member", arity: 3, run: (*conn).removeMember,
			usage: "<id-prefix>|<host:port>", summary: "Take an agent out of the group."},
		{name: "sentinel|replicas", arity: 3, run: onMaster((*conn).replicas),
			usage: "<master>", summary: "Describe the master's replicas."},
		{name: "sentinel|reset", arity: 3, run: (*conn).reset,
			usage: "<pattern>", summary: "Forget the replicas and redis-sentinels of the masters that match, and find them anew."},
		{name: "sentinel|restore", arity: 5, run: onMaster((*conn).restore),
			usage: "<master> CHECK|LOAD <description>", summary: "Turn this connection over to a restore of the data. `sentineld restore` uses it."},
		{name: "sentinel|resume", arity: 3, run: onMaster((*conn).resumeMaster),
			usage: "<master>", summary: "Undo PAUSE."},
		{name: "sentinel|sentinels", arity: 3, run: onMaster((*conn).sentinels),
			usage: "<master>", summary: "Describe the others that watch the master."},
		{name: "sentinel|set", arity: -5, run: onMaster((*conn).set),
			usage: "<master> <option> <value> ...", summary: "Change a master's options: all of them, or none."},
		{name: "sentinel|simulate-failure", arity: -3, run: (*conn).simulateFailure,
			usage: "CRASH-AFTER-<step> ... | HELP", summary: "Make this agent crash after a step of a failover that it leads."},
		{name: "sentinel|slaves", arity: 3, run: onMaster((*conn).replicas),
			usage: "<master>", summary: "The old name of REPLICAS."},
		{name: "sentinel|status", arity: -2, run: (*conn).status,
			usage: "[<master>]", summary: "Give the health of the group and its masters, as JSON."},
		{name: "sentinel|transfer-leader", arity: -2, run: (*conn).transferLeader,
			usage: "[<id-prefix>|<host:port>]", summary: "Hand Raft's leadership to another agent."},
		{name: "sentinel|undrain", arity: 3, run: (*conn).undrain,
			usage: "<host>", summary: "Undo DRAIN, and say as JSON whether the host's nodes are in sync."},
	}
}
