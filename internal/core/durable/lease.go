// Package durable decides when a proxy may give a reply under sync-replicas.
//
// A proxy counts confirmations only over links that the master had before the proxy
// last read the group's state. So breaking a link once stops it for good, wherever
// the proxy is and whatever its clock says. The package does no I/O and reads
// no clock. Of the project it may import fsm and observe.
package durable

import (
	"errors"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// The reasons for which there is no lease. Each may end with the next change of the state.
var (
	ErrNoConfirmers = errors.New("too few replicas are in sync to confirm writes")
	ErrSwitching    = errors.New("a failover is under way")
	ErrShared       = errors.New("a redis-sentinel watches the master too, and would fail it over without witnesses: stop it, and run SENTINEL RESET")
	ErrNotTheMaster = errors.New("the node is not the master that the group has accepted")
)

// Lease lets a proxy confirm the replies of one master process. It has no end in time.
type Lease struct {
	// Ref, RunID and ReplID name the master. Only the replies to commands that were sent under a lease with the same three may be confirmed.
	Ref           fsm.Ref
	RunID, ReplID string
	// Need is how many replicas must confirm.
	Need int

	version uint64
	counted []fsm.Addr
	syncs   int64
}

// NewLease returns the lease for the connection on which the master gave its INFO.
// m must come from a read through the Raft leader that began after that reply.
func NewLease(m *fsm.Master, master *observe.Info) (Lease, error) {
	switch {
	case m.Switching():
		return Lease{}, ErrSwitching
	case len(m.Sentinels) > 0:
		return Lease{}, ErrShared
	case !master.IsMaster || master.RunID != m.RunID:
		return Lease{}, ErrNotTheMaster
	case !m.Promise.Open() || m.Promise.ReplID != master.ReplID:
		return Lease{}, ErrNoConfirmers
	}
	lease := Lease{Ref: m.Ref(), RunID: m.RunID, ReplID: master.ReplID, Need: need(m), version: m.Promise.Version, syncs: master.Syncs}
	for _, c := range m.Promise.Confirmers {
		if !c.Leaving && !lease.Counts(c.Listed) {
			lease.counted = append(lease.counted, c.Listed)
		}
	}
	return lease, nil
}

// need lets a higher setting count before the leader has recorded it.
func need(m *fsm.Master) int { return max(m.Promise.Need, m.Settings.SyncReplicas) }

// Outdated reports whether the agent's state offers another lease. Using this one would still be safe.
func (l Lease) Outdated(m *fsm.Master) bool {
	return l.Ref != m.Ref() || l.version != m.Promise.Version || l.Need != need(m)
}

// Counts reports whether the confirmations of the replica that the master lists at this address count.
func (l Lease) Counts(listed fsm.Addr) bool { return slices.Contains(l.counted, listed) }

// Reading is what the master says on the lease's connection: ROLE, and after it INFO stats.
type Reading struct {
	IsMaster bool
	Acks     []Ack
	// Syncs is as in [observe.Info].
	Syncs int64
}

// Ack is how far a replica has confirmed the master's stream.
type Ack struct {
	Listed fsm.Addr
	Offset int64
}

// Verdict says what becomes of the replies that wait.
type Verdict int

// The verdicts.
const (
	// Pending means that too few replicas have confirmed so far.
	Pending Verdict = iota
	Confirmed
	// Expired means that the proxy needs a new lease before it confirms anything.
	Expired
)

// Judge decides on the replies that the master gave before it reached offset. Take that offset after a command
// that is always replicated: then a reply to a read is confirmed only if the master was still the master.
func (l Lease) Judge(offset int64, r Reading) Verdict {
	if !r.IsMaster || r.Syncs != l.syncs {
		return Expired
	}
	var count int
	for _, listed := range l.counted {
		// Of two links under one address, either may be the confirmer's.
		linked := slices.ContainsFunc(r.Acks, func(a Ack) bool { return a.Listed == listed })
		behind := slices.ContainsFunc(r.Acks, func(a Ack) bool { return a.Listed == listed && a.Offset < offset })
		if linked && !behind {
			count++
		}
	}
	if count < l.Need {
		return Pending
	}
	return Confirmed
}
