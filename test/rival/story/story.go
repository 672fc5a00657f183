// Package story draws a deployment and what happens to it from a seed, and
// writes both out for people. It does no I/O and imports nothing from the project.
package story

import "time"

// Kind says whose life a story is about.
type Kind string

// The kinds of story.
const (
	OfNodes  Kind = "nodes"
	OfAgents Kind = "agents"
	// UnderRun stories are those of nodes, with sentineld's nodes under `sentineld run`.
	UnderRun Kind = "run"
	// OfOperator stories change secrets, files and firewalls, host by host.
	OfOperator Kind = "operator"
	// Known stories each end with a fault that sentineld once had.
	Known Kind = "known"
)

// Story is a deployment of one master name and the steps that it goes through.
type Story struct {
	Kind Kind
	Seed uint64
	// Episodes names the parts that the steps were drawn from.
	Episodes []string

	// Release is the server that the nodes and the peer run.
	Release string
	// Nodes holds the first master, and then its replicas.
	Nodes []Node
	Sync  Sync
	Load  Load

	Agents, Quorum             int
	DownAfter, FailoverTimeout time.Duration
	// Forever sets wait-for-data-milliseconds to forever, which only sentineld has.
	Forever bool `json:",omitempty"`
	// Loopback puts the first agent on the first master's host, which it names as 127.0.0.1.
	Loopback bool `json:",omitempty"`
	// Early begins the steps as soon as CKQUORUM says OK.
	Early bool `json:",omitempty"`
	// SharedMaster makes the agents watch one more master, which a neighbour watches too.
	SharedMaster bool `json:",omitempty"`
	// Quiet keeps the clients from changing anything between the steps that write.
	Quiet bool `json:",omitempty"`
	// NodeLines and AgentLines are in each one's config file at first. With TLS, no port is plain.
	NodeLines, AgentLines []string `json:",omitempty"`
	TLS                   bool     `json:",omitempty"`

	Steps []Step
}

// Node is how one Redis node is set up.
type Node struct {
	Persistence Persistence
	// Leftover puts a dump from before the deployment into the node's directory.
	Leftover bool
	// FixedConfig undoes CONFIG REWRITE at each start, as a container does.
	FixedConfig bool
	Priority    int
}

// Persistence is what a node keeps on disk.
type Persistence string

// The kinds of persistence.
const (
	Nothing Persistence = "no persistence"
	RDB     Persistence = "RDB"
	AOF     Persistence = "AOF"
)

// Sync is how a master sends a full sync.
type Sync string

// The ways to send a full sync.
const (
	Delayed Sync = "diskless after 5 s"
	AtOnce  Sync = "diskless at once"
	ViaDisk Sync = "through the disk"
)

// Load is how a replica loads a full sync.
type Load string

// The ways to load a full sync. Only Redis 8 and Valkey have Flush.
const (
	FromDisk Load = "from the disk"
	Swap     Load = "beside the old data"
	Flush    Load = "after a flush"
)

// Step is one thing that happens. It names nodes and agents by their places,
// which CallMaster and CallLeader change, so that a step can hit whichever
// process a product has chosen.
type Step struct {
	Act    Act
	Nodes  []int         `json:",omitempty"`
	Agents []int         `json:",omitempty"`
	Time   time.Duration `json:",omitempty"`
	// Empty starts a process without its data, and Moved at a new address.
	Empty bool `json:",omitempty"`
	Moved bool `json:",omitempty"`
	// Stale writes an agent's file anew with the first master's address, and not the present one's.
	Stale bool `json:",omitempty"`
	// Lines are the commands of Send. Start and Reload first put them into an agent's file.
	Lines []string `json:",omitempty"`
}

// Act is what a step does. In its text, WHO stands for the step's nodes and agents.
type Act string

// The acts.
const (
	Wait       Act = "wait"
	Settle     Act = "wait until all is in order, at most"
	CallMaster Act = "call the master WHO"
	CallLeader Act = "call the Raft leader, if there is one, WHO"

	Grow     Act = "a client adds many keys, and changes and deletes a few"
	Drain    Act = "a client deletes most keys, and adds and changes a few"
	Snapshot Act = "a snapshot is due on WHO"

	Crash    Act = "crash WHO"
	Stop     Act = "stop WHO cleanly"
	PowerOff Act = "cut the power of WHO"
	Start    Act = "start WHO"

	Isolate        Act = "cut WHO off from all others"
	IsolateServers Act = "cut WHO off from all others but the clients"
	CutFromNodes   Act = "cut WHO off from the nodes"
	Heal           Act = "heal the network"

	BreakSaving Act = "saving fails on WHO"
	FixSaving   Act = "saving works again on WHO"
	LoseLink    Act = "replication breaks on WHO"
	RegainLink  Act = "replication may go on again on WHO"
	SlowSync    Act = "WHO falls behind and begins to load a slow full sync"

	Failover      Act = "SENTINEL FAILOVER on WHO"
	Reset         Act = "SENTINEL RESET on WHO"
	Detach        Act = "REPLICAOF NO ONE on WHO"
	PromoteByHand Act = "REPLICAOF makes WHO the master of all running nodes"
	Restore       Act = "restart WHO from an old backup, on purpose"
	Transfer      Act = "two transfers of the Raft leadership to WHO"

	Send          Act = "send a command to WHO"
	Reload        Act = "reload WHO (redis-sentinel needs a restart for that)"
	IssueBrief    Act = "issue a certificate that soon expires"
	Relocate      Act = "start WHO on new hosts, where the first of them becomes the first master"
	CutFromAgents Act = "a firewall parts WHO from the other agents"
	CutApart      Act = "a firewall stands between WHO"
	ClosePort     Act = "a firewall keeps the other agents from dialling WHO"

	FillDisk       Act = "fill the disk of WHO"
	FreeDisk       Act = "free the disk of WHO"
	StartNeighbour Act = "a second deployment starts, with a master of the same name"
	SwitchNext     Act = "the second deployment fails over"
	Reuse          Act = "the second deployment takes the address of WHO"
)

// Has reports whether a step of the story does act.
func (s Story) Has(act Act) bool {
	for _, step := range s.Steps {
		if step.Act == act {
			return true
		}
	}
	return false
}
