package sentinel

import (
	"context"
	"errors"
	"net"
	"time"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// ErrNoQuorum is a Backend's error when there is no majority. Wrap it to tell the client more. An
// error that has no reply of its own reaches the client as "-ERR text", so it must hold no secret.
var ErrNoQuorum = errors.New("no majority of the agents can be reached")

// NoGoodReplicaError is a Backend's refusal of a failover for which no replica will do.
type NoGoodReplicaError struct{ Reason string }

// Error returns Redis Sentinel's words, and the reason if there is one.
func (e NoGoodReplicaError) Error() string {
	const text = "No suitable replica to promote"
	if e.Reason == "" {
		return text
	}
	return text + ": " + e.Reason
}

// TryAgainError is a Backend's refusal of a request that is expected to work later.
type TryAgainError struct{ Reason string }

func (e TryAgainError) Error() string { return e.Reason }

// Backend is the agent behind the server. Its methods are called from many
// goroutines at once. Every context has a deadline, except that of AwaitSwitch.
type Backend interface {
	View
	Actions
	Group
}

// View is what the agent knows now. No method waits for Raft or the network.
type View interface {
	// State, Announce and Fenced run for every look-up: keep them free of locks and allocation.
	State() *fsm.State
	// Announce returns the form in which clients are told an address.
	Announce(addr fsm.Addr) fsm.Addr
	Fenced(master string) bool
	// Observe returns the zero Node for a node that is not watched yet.
	Observe(master string, addr fsm.Addr) Node
	// Sentinels returns the other watchers of a master: members and redis-sentinels.
	Sentinels(master string) []Sentinel
	// Usable counts the master's watchers that are up, and all of them, this agent included.
	Usable(master string) (usable, total int)
	// Status and History cover every master if the name is empty. The server has checked the name.
	Status(ctx context.Context, master string) (api.Status, error)
	History(master string) api.History
}

// Actions change what is monitored, or this agent.
type Actions interface {
	// Propose returns once State shows the change.
	Propose(ctx context.Context, cmd fsm.Command) error
	// Resolve returns the address under which to monitor addr, whose host is a
	// name. It fails if resolve-hostnames is off or the name is unknown.
	Resolve(ctx context.Context, addr fsm.Addr) (fsm.Addr, error)
	Reset(ctx context.Context, master string) error
	// Failover returns the epoch of the failover once it is authorized.
	Failover(ctx context.Context, request Failover) (epoch uint64, err error)
	// DryRun tells what Failover would do.
	DryRun(ctx context.Context, m *fsm.Master, request Failover) api.DryRun
	// Diff compares the master's nodes.
	Diff(ctx context.Context, m *fsm.Master) api.Diff
	// Instruct takes the report of a node under `sentineld run`.
	Instruct(ctx context.Context, node NodeReport) (api.Instruction, error)
	// AwaitSwitch waits while a planned switch swaps the master's roles. It runs for every look-up, and ends by itself.
	AwaitSwitch(ctx context.Context, master string)
	// MasterDown answers a redis-sentinel. With a candidate, it asks for a vote in epoch too.
	MasterDown(ctx context.Context, addr fsm.Addr, epoch uint64, candidate string) Verdict
	// Hello takes a message that a client published on __sentinel__:hello, unchecked.
	Hello(payload string)
	FlushConfig() error
	// SimulateFailure replaces the steps after which the agent crashes: election,
	// selection, pause, demotion, promotion or switch.
	SimulateFailure(steps []string)
	// Shutdown asks the agent to stop as on SIGTERM, and returns at once.
	Shutdown()
}

// Group is the agent's Raft group. A member is named by an ID prefix or by host:port.
type Group interface {
	Raft() (status api.Raft, ready bool)
	// CheckAuthority returns nil if a failover of m could be authorized now, and else the reason.
	CheckAuthority(ctx context.Context, m *fsm.Master) error
	Members(ctx context.Context) (api.Members, error)
	RemoveMember(ctx context.Context, member string) error
	// TransferLeader picks an up-to-date voter if none is named.
	TransferLeader(ctx context.Context, member string) error
	// Leave takes this agent out of the group. The server then replies and calls Shutdown.
	Leave(ctx context.Context) error
	// Drain takes the next step towards a host that can be switched off, and Undrain the next one back.
	Drain(ctx context.Context, host string) (api.Drain, error)
	Undrain(ctx context.Context, host string) (api.Drain, error)
	// Peer takes over a connection that sent SENTINEL PEER with admin rights,
	// and the goroutine that served it. The connection has no deadline, and yields
	// any input that was already read. Peer writes the reply and closes it.
	Peer(conn net.Conn, words []string)
}

// Link is the state of the pings to a node or a sentinel. A zero time means never.
type Link struct {
	Connected bool
	// DownSince is set while the other end is subjectively down.
	DownSince time.Time
	// PingSent is the time of the oldest ping that has no valid reply yet.
	PingSent time.Time
	// LastReply is the time of the last reply to a ping, and LastOKReply of the last valid one.
	LastReply, LastOKReply time.Time
}

// Node is this agent's observation of a Redis node.
type Node struct {
	Link
	// Info is the last INFO reply, received at InfoAt. The fields below count only once InfoAt is set.
	Info   string
	InfoAt time.Time
	RunID  string
	// Role is "master" or "slave", as reported since RoleSince.
	Role      string
	RoleSince time.Time
	// Loading is set while the node reads its data into memory.
	Loading bool

	// The rest is what a replica reports.
	MasterHost   string
	MasterPort   int
	MasterLinkUp bool
	// MasterLinkDown is master_link_down_since_seconds: zero while the link is up, -1 s if it never was.
	MasterLinkDown time.Duration
	Priority       int
	Offset         int64
	// Hidden is replica-announced no.
	Hidden bool
}

// Sentinel is another watcher of a master.
type Sentinel struct {
	Link
	ID        string
	Addr      fsm.Addr
	LastHello time.Time
}

// Failover is an operator's request for a switch.
type Failover struct {
	Master string
	// To is zero if the agents are to choose.
	To          fsm.Addr
	Force       bool
	Coordinated bool
	// By names the client's user and address.
	By string
}

// Verdict is the answer to IS-MASTER-DOWN-BY-ADDR.
type Verdict struct {
	Down bool
	// Leader has this agent's vote in LeaderEpoch. It is empty if no vote was asked for or given.
	Leader      string
	LeaderEpoch uint64
}
