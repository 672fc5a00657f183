package fsm

import (
	"slices"
	"strings"
)

const syncReplicasOption = "sync-replicas"

// Promise is what the group must know to keep, through any failover, the replies
// that proxies have given under sync-replicas. docs/durable.md has the argument.
type Promise struct {
	// Version rises with every change.
	Version uint64 `json:"version"`
	// ReplID names the history in which those replies lie. It is empty if nothing is promised.
	ReplID string `json:"repl_id,omitempty"`
	// Floor is an offset at or below which lies every reply that was not confirmed by the present Confirmers.
	Floor int64 `json:"floor,omitempty"`
	// Confirmers are the replicas whose confirmations a proxy may have counted.
	Confirmers []Confirmer `json:"confirmers,omitempty"`
	// Need is how many confirmations a proxy waits for. One that has missed a change may still wait for only Least.
	Need  int `json:"need,omitempty"`
	Least int `json:"least,omitempty"`
}

// Confirmer is a replica process that confirms writes.
type Confirmer struct {
	Addr  Addr   `json:"addr"`
	RunID string `json:"run_id"`
	// Listed is the address under which the master lists it.
	Listed Addr `json:"listed"`
	// Leaving marks one that only a proxy which has missed a change still counts.
	Leaving bool `json:"leaving,omitempty"`
}

// Made reports whether a proxy may have given a reply that a failover must keep.
func (p Promise) Made() bool { return p.ReplID != "" }

// Open reports whether proxies can still get replies confirmed. Once they cannot, Floor covers all of them.
func (p Promise) Open() bool { return len(p.Confirmers) > 0 }

// Equal compares all but the versions.
func (p Promise) Equal(other Promise) bool {
	sameCounts := p.Need == other.Need && p.Least == other.Least
	return sameCounts && p.ReplID == other.ReplID && p.Floor == other.Floor && slices.Equal(p.Confirmers, other.Confirmers)
}

func (m *Master) setPromise(p Promise) {
	p.Version = m.Promise.Version + 1
	m.Promise = p
}

// doubtPromise is for a master that comes from another state, which may have missed the last changes
// of the promise. Until a leader has settled it again, a failover needs every replica as a witness.
func (m *Master) doubtPromise() {
	p := m.Promise
	if !p.Made() {
		return
	}
	p.Least, p.Confirmers = 1, slices.Clone(p.Confirmers)
	for _, r := range m.Replicas {
		listed := slices.ContainsFunc(p.Confirmers, func(c Confirmer) bool { return c.Addr == r.Addr })
		if !listed && r.RunID != "" {
			p.Confirmers = append(p.Confirmers, Confirmer{Addr: r.Addr, RunID: r.RunID, Listed: r.Addr, Leaving: true})
		}
	}
	m.setPromise(p)
}

// giveUpPromise announces that the master which the group goes on with may lack confirmed writes.
func (c *change) giveUpPromise(m *Master, why string) {
	if !m.Promise.Made() {
		return
	}
	m.setPromise(Promise{})
	c.emit(m.Event(EventPromiseGivenUp, why))
	if m.Switching() {
		m.Failover.note(promiseGivenUp + why)
	}
}

// RevisePromise replaces the promise that has the same Version.
type RevisePromise struct {
	Ref
	// RunID is the master's process, for which the promise was worked out.
	RunID   string  `json:"run_id"`
	Promise Promise `json:"promise"`
}

func (RevisePromise) kind() string { return "revise-promise" }
func (RevisePromise) format() int  { return 2 }

func (cmd RevisePromise) apply(c *change) error {
	m, err := c.editRef(cmd.Ref)
	if err != nil {
		return err
	}
	outdated := m.Promise.Version != cmd.Promise.Version || m.RunID != cmd.RunID
	if outdated || m.Switching() || m.Settings.SyncReplicas == 0 {
		return ErrStale
	}
	m.setPromise(cmd.Promise)
	return nil
}

// ClosePromise records that no reply can be confirmed any more, and that none lies beyond Floor.
// Whoever finishes this failover, or makes the next, then needs no witnesses: any node that reaches Floor will do.
type ClosePromise struct {
	Attempt
	Floor int64 `json:"floor"`
	// Lost, if set, says why some confirmed writes may be on no node any more. It lets the floor of a closed promise be lowered.
	Lost string `json:"lost,omitempty"`
}

func (ClosePromise) kind() string { return "close-promise" }
func (ClosePromise) format() int  { return 2 }

func (cmd ClosePromise) apply(c *change) error {
	m, err := c.editAttempt(cmd.Attempt, StepAuthorized, StepSelected)
	if err != nil {
		return err
	}
	switch p := m.Promise; {
	case p.Open():
		m.setPromise(Promise{ReplID: p.ReplID, Floor: max(p.Floor, cmd.Floor)})
	case cmd.Lost != "" && cmd.Floor < p.Floor:
		m.setPromise(Promise{ReplID: p.ReplID, Floor: cmd.Floor})
	default:
		return nil
	}
	if cmd.Lost != "" {
		m.Failover.note(promiseGivenUp + cmd.Lost)
		c.emit(m.Event(EventPromiseGivenUp, cmd.Lost))
	}
	return nil
}

// promiseGivenUp starts the note that is a failover's only record of that.
const promiseGivenUp = "the promise of sync-replicas was given up: "

// GaveUpPromise reports whether confirmed writes may have been lost in this failover.
func (f *Failover) GaveUpPromise() bool {
	return slices.ContainsFunc(f.Notes, func(note string) bool { return strings.HasPrefix(note, promiseGivenUp) })
}
