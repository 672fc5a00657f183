// Package history holds what a fault campaign recorded, and the checker that
// judges it. Check is a pure function, so a saved history can be judged again.
// Of the project the package may import api. The register histories go to porcupine.
//
// Agents and Redis nodes have a host each, and are named by its IP address.
package history

import (
	"time"

	"sentineld/internal/serve/api"
)

// History is the record of one lab. Each list is in the order of recording.
type History struct {
	Seed      uint64        `json:"seed"`
	Quorum    int           `json:"quorum"`
	DownAfter time.Duration `json:"down_after"`
	// GroupSize is the number of agents that run when nothing is broken.
	GroupSize int `json:"group_size"`
	// Nodes lists the Redis nodes. The first starts as the master.
	Nodes []string `json:"nodes"`
	// Durable holds the lab to the promise of sync-replicas.
	Durable bool `json:"durable,omitempty"`
	// KeepAOF lists the nodes that keep one. UnderRun is set if `sentineld run` starts the nodes.
	KeepAOF  []string `json:"keep_aof,omitempty"`
	UnderRun bool     `json:"under_run,omitempty"`

	// Outages and Cuts are the truth: what the campaign broke, and when.
	Outages []Outage `json:"outages"`
	Cuts    []Cut    `json:"cuts"`

	// Sessions, Roles and Failovers are what the observer saw.
	Sessions []*Session `json:"sessions"`
	Roles    []Role     `json:"roles"`
	// Failovers holds the latest record of each, by rising epoch.
	Failovers []api.Failover `json:"failovers"`
	// GivenUp holds the times at which an agent published -promise.
	GivenUp []time.Time `json:"given_up,omitempty"`

	Rounds []Round `json:"rounds"`
}

// Span is a stretch of time.
type Span struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
}

func (s Span) holds(t time.Time) bool   { return !t.Before(s.From) && !t.After(s.To) }
func (s Span) overlaps(other Span) bool { return !s.From.After(other.To) && !other.From.After(s.To) }
func (s Span) widen(d time.Duration) Span {
	return Span{From: s.From.Add(-d), To: s.To.Add(d)}
}

// State is why a process did not answer.
type State string

// The states of a process in an outage.
const (
	// Dead ends with a new process, or with a new agent in the old one's place.
	Dead   State = "dead"
	Frozen State = "frozen"
	// Leaving was asked to leave or to stop, which it may have refused or put off. It ends as Dead does.
	Leaving State = "leaving"
	// Stalled is no injected fault: the observer waited long for a node on a busy machine.
	Stalled State = "stalled"
)

// Outage is a time in which a host's process did not run.
type Outage struct {
	Span
	Host  string `json:"host"`
	State State  `json:"state"`
}

// Cut is a time in which packets from one host to another were dropped.
type Cut struct {
	Span
	Sender   string `json:"sender"`
	Receiver string `json:"receiver"`
	Percent  int    `json:"percent"`
}

// Session is what one unbroken connection to an agent showed. It subscribes
// before its first look-up, and ends with the last answer that it got.
type Session struct {
	Span
	Host string `json:"host"`
	// ID survives a restart and changes with a wipe.
	ID string `json:"id"`
	// Views holds each answer that differed from the one before.
	Views    []View     `json:"views"`
	Switches []Announce `json:"switches"`
	// Epochs holds the payloads of +new-epoch.
	Epochs []uint64 `json:"epochs"`
}

// View is an agent's answer to a look-up.
type View struct {
	// The answer was true at some time from Asked to At.
	Asked  time.Time `json:"asked"`
	At     time.Time `json:"at"`
	Master string    `json:"master"`
	Epoch  uint64    `json:"epoch"`
	// Forming means that the agent had never yet been ready in a group.
	Forming bool `json:"forming,omitempty"`
}

// Announce is one +switch-master.
type Announce struct {
	At   time.Time `json:"at"`
	From string    `json:"from"`
	To   string    `json:"to"`
}

// Role is what a Redis node said of itself, recorded when that changed.
type Role struct {
	At    time.Time `json:"at"`
	Node  string    `json:"node"`
	RunID string    `json:"run_id"`
	// Follows is empty for a master.
	Follows string `json:"follows,omitempty"`
	Linked  bool   `json:"linked,omitempty"`
}

// Round is a few overlapping faults under writers, and the recovery from them.
type Round struct {
	Span
	Faults []Fault `json:"faults"`
	// Healed is when the last fault ended.
	Healed time.Time `json:"healed"`
	// Outcome is the first picture after Healed that was in order, or else the last one taken.
	Outcome Picture `json:"outcome"`
	// Writes holds the acknowledged writes, and Kept the IDs that the master had at the end, each as often as it had run.
	Writes []Write `json:"writes"`
	Kept   []int64 `json:"kept"`
	// NotRun holds the IDs of the writes that a proxy said it had not run.
	NotRun []int64 `json:"not_run,omitempty"`

	// In a durable lab, SyncReplicas is the lowest setting of the round, and Operations are in the order in which they ended.
	SyncReplicas int         `json:"sync_replicas,omitempty"`
	Operations   []Operation `json:"operations,omitempty"`
	// Wiped lists the nodes that lost their disk.
	Wiped []string `json:"wiped,omitempty"`
}

// Fault names something that the campaign did.
type Fault struct {
	Span
	Kind   string `json:"kind"`
	Detail string `json:"detail"`
}

// Picture is the answers of every agent and node at about one time.
type Picture struct {
	At time.Time `json:"at"`
	// Named maps each agent that answered to the master that it named.
	Named map[string]string `json:"named"`
	Roles []Role            `json:"roles"`
	// Writable lists the nodes that took a write.
	Writable []string `json:"writable"`
	// Spares is the number of nodes that are not meant to run.
	Spares int `json:"spares,omitempty"`
}

// Proxy is the Node of a write that went through a proxy.
const Proxy = "a proxy"

// Write is one that a node acknowledged.
type Write struct {
	ID   int64     `json:"id"`
	At   time.Time `json:"at"`
	Node string    `json:"node"`
	// Copies is the number of replicas that WAIT confirmed.
	Copies int `json:"copies"`
}
