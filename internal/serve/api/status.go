// Package api holds the JSON documents that agents serve and the CLI prints.
// Their field names are a promise to users. Addresses are host:port, and lists
// are empty, never null. Of the project it may import core/group.
package api

import (
	"time"

	"sentineld/internal/core/group"
)

// Status is one agent's account of its group and masters.
type Status struct {
	Time time.Time `json:"time"`
	// Healthy is false when the group or a listed master has a problem.
	Healthy bool `json:"healthy"`
	// Ready means that the agent is a voter in a group with a leader, and caught up.
	Ready   bool     `json:"ready"`
	Agent   Agent    `json:"agent"`
	Raft    Raft     `json:"raft"`
	Epoch   uint64   `json:"epoch"`
	Format  Format   `json:"format,omitzero"`
	Members []Member `json:"members"`
	// Drained lists the hosts that are to be switched off.
	Drained []string `json:"drained,omitempty"`
	Masters []Master `json:"masters"`
	// Proxies are this agent's own.
	Proxies []Proxy `json:"proxies"`
	// Trials is there only under -observe, newest first.
	Trials []Trial `json:"trials,omitzero"`
	// Problems make the group degraded. Warnings name a risky set-up and do not.
	Problems []Finding `json:"problems"`
	Warnings []Finding `json:"warnings"`
}

// Format is the format of the group's stored state. A release that does not read it cannot be a member.
type Format struct {
	Version int `json:"version"`
	// For names what first needed it. It is absent for a format that the group took by itself.
	For string `json:"for,omitempty"`
}

// Finding is something that an operator should know, and what to do about it.
type Finding struct {
	// Code is a stable identifier, such as "even-group".
	Code    string `json:"code"`
	Message string `json:"message"`
	// Fix keeps the JSON name that the first release gave it.
	Fix string `json:"mend"`
}

// Agent identifies the agent that answered.
type Agent struct {
	ID      string `json:"id"`
	Addr    string `json:"addr"`
	Version string `json:"version"`
	// ExportFile is the path, on the agent's host, that SENTINEL FLUSHCONFIG writes.
	ExportFile string `json:"export_file"`
	// CertificateExpires is the earliest end of the certificates that it presents.
	CertificateExpires time.Time `json:"certificate_expires,omitzero"`
}

// Raft is the agent's place in its group.
type Raft = group.Place

// Member is one agent of the group.
type Member = group.Member

// Master is one monitored name.
type Master struct {
	Name string `json:"name"`
	Addr string `json:"addr"`
	Zone string `json:"zone,omitempty"`
	// State is ok, unknown (it has never answered, and is not yet down), silent (for 2 s), sdown (down for this agent), odown or failover.
	State       string `json:"state"`
	Epoch       uint64 `json:"epoch"`
	Quorum      int    `json:"quorum"`
	DownAfterMS int64  `json:"down_after_ms"`
	// Server is redis or valkey, and Version its release.
	Server  string `json:"server,omitempty"`
	Version string `json:"version,omitempty"`
	// SilentMS is the time since its last valid reply, from 2 s on.
	SilentMS int64 `json:"silent_ms,omitempty"`
	// FailoverInMS is how long this agent will still wait for a silent master that can be replaced.
	FailoverInMS *int64 `json:"failover_in_ms,omitempty"`
	// Votes holds the IDs of the agents that see the master down.
	Votes    []string  `json:"votes"`
	Offset   int64     `json:"offset"`
	Replicas []Replica `json:"replicas"`
	// CanFailover tells whether the master would be replaced if it died now, and writes go on. WhyNot gives the reason if not.
	CanFailover bool   `json:"can_failover"`
	WhyNot      string `json:"why_not,omitempty"`
	// Waiting is there while a failover waits for better data than the replicas in reach hold.
	Waiting *Waiting `json:"waiting,omitempty"`
	// Paused is maintenance mode. PausedUntil is absent when it has no end.
	Paused      bool      `json:"paused"`
	PausedUntil time.Time `json:"paused_until,omitzero"`
	// LastBackup is when `sentineld backup` last saved the data. It is absent if it never has.
	LastBackup time.Time `json:"last_backup,omitzero"`
	// Fenced means that this agent holds the master's writes.
	Fenced bool `json:"fenced"`
	// SyncReplicas is that setting, and Confirmers lists the replicas that can confirm writes for it now.
	SyncReplicas int      `json:"sync_replicas"`
	Confirmers   []string `json:"confirmers"`
	// RedisSentinels lists the redis-sentinel processes that watch this master too.
	RedisSentinels []string `json:"redis_sentinels"`
	// LastSwitch is absent if none is on record.
	LastSwitch *Switch `json:"last_switch,omitempty"`
	// Failover is the one under way.
	Failover *Failover `json:"failover,omitempty"`
	Problems []Finding `json:"problems"`
	Warnings []Finding `json:"warnings"`
	// Settings is there only when the master was asked for by name.
	Settings []Setting `json:"settings,omitempty"`
}

// Waiting is a failover's wait for one of the nodes in For. Until is absent when it has no end.
type Waiting struct {
	For   []string  `json:"for"`
	Until time.Time `json:"until,omitzero"`
	// Witnesses is set if it is sync-replicas that makes the group wait.
	Witnesses bool `json:"witnesses,omitempty"`
}

// Setting is one option of a master, in the words of SENTINEL SET. A secret value is masked.
type Setting struct {
	Name    string `json:"name"`
	Value   string `json:"value"`
	Default bool   `json:"default"`
	// Local marks an option that each agent holds for itself.
	Local bool `json:"local"`
}

// Settings is what "sentineld settings -json" prints.
type Settings struct {
	Settings []Setting `json:"settings"`
}

// Replica is one known replica, as this agent last saw it.
type Replica struct {
	Addr string `json:"addr"`
	Zone string `json:"zone,omitempty"`
	// State is ok, syncing, unlinked, silent, down, stray, stranger, restoring or unknown.
	State string `json:"state"`
	// Follows is the node that it replicates from: the master, or another replica in a chain.
	Follows  string `json:"follows,omitempty"`
	Priority int    `json:"priority"`
	Offset   int64  `json:"offset"`
	LagBytes int64  `json:"lag_bytes"`
	// LagSeconds is for how long, at least, it has not kept up.
	LagSeconds int64 `json:"lag_seconds"`
	// Server is redis or valkey, and Version its release.
	Server  string `json:"server,omitempty"`
	Version string `json:"version,omitempty"`
	// SilentMS is the time since its last valid reply, from 2 s on.
	SilentMS int64 `json:"silent_ms,omitempty"`
	// Promotable tells whether an automatic failover may choose it. WhyNot gives the reason if not.
	Promotable bool   `json:"promotable"`
	WhyNot     string `json:"why_not,omitempty"`
}

// Members is the answer of SENTINEL MEMBERS.
type Members struct {
	Members []Member `json:"members"`
}

// The codes of the findings that a change to a master can cause at once.
const (
	// UnreachableQuorum is the problem that fewer sentinels watch a master than its quorum.
	UnreachableQuorum = "unreachable-quorum"
	// SameNodes warns that a node is monitored under two names.
	SameNodes = "same-nodes"
	// NeverAnswered is the problem that no Redis node has ever answered at a master's address.
	NeverAnswered = "never-answered"
)

// The values of [Raft.State].
const (
	RaftLeader    = "leader"
	RaftFollower  = "follower"
	RaftCandidate = "candidate"
	RaftForming   = "forming"
)

// RoleLeader is the [Member.Role] of the leader.
const RoleLeader = "leader"

// RoleNonVoter is that of a member which is still catching up.
const RoleNonVoter = "non-voter"

// The values of [Master.State].
const (
	MasterOK       = "ok"
	MasterUnknown  = "unknown"
	MasterSilent   = "silent"
	MasterSDown    = "sdown"
	MasterODown    = "odown"
	MasterFailover = "failover"
)

// The values of [Replica.State] that are no trouble, or not yet.
const (
	ReplicaOK      = "ok"
	ReplicaSyncing = "syncing"
	ReplicaUnknown = "unknown"
)

// ReplicaSilent is the [Replica.State] of one that has given no valid reply for 2 s, and does not count as down yet.
const ReplicaSilent = "silent"
