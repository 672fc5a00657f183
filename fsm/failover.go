package fsm

import (
	"slices"
)

const (
	// MaxHistory is the number of finished failovers kept for each master.
	MaxHistory = 16

	maxNotes = 8
)

// Step is a committed stage of a failover.
type Step string

// The steps, in order. A failover may be aborted up to the switch.
const (
	StepODown      Step = "odown"
	StepAuthorized Step = "authorized"
	StepSelected   Step = "selected"
	StepSwitched   Step = "switched"
	StepEnded      Step = "ended"
	StepAborted    Step = "aborted"
)

// Reconf is a replica's progress towards a new master.
type Reconf int

// The stages of repointing, in order.
const (
	ReconfNone Reconf = iota
	ReconfPending
	ReconfSent
	ReconfSyncing
	ReconfDone
)

// Stamp is the time of a step.
type Stamp struct {
	Step Step `json:"step"`
	At   Time `json:"at"`
}

// Candidate is a replica that was considered for promotion.
type Candidate struct {
	Addr     Addr  `json:"addr"`
	Priority int   `json:"priority"`
	Offset   int64 `json:"offset"`
	// PassedOver is empty for the one that was chosen.
	PassedOver string `json:"passed_over,omitempty"`
}

// Failover is one attempt to replace a master, under way or finished.
type Failover struct {
	Epoch  uint64   `json:"epoch"`
	Cause  Cause    `json:"cause"`
	Voters []string `json:"voters,omitempty"`
	// Leader is the agent that made the switch. Before the switch, it is the one that was asked to make it.
	Leader string `json:"leader,omitempty"`
	From   Addr   `json:"from"`
	// Wanted is the replica that the operator asked for.
	Wanted Addr `json:"wanted,omitzero"`
	// Force goes ahead although writes may be lost.
	Force bool `json:"force,omitempty"`
	// Coordinated aborts, rather than goes ahead, when the master is down.
	Coordinated bool `json:"coordinated,omitempty"`
	// For is set on a planned switch that the leader made by itself.
	For Purpose `json:"for,omitempty" format:"3"`
	// Restore marks the switch to a replica that has loaded a file. It gets none of the master's writes.
	Restore bool `json:"restore,omitempty" format:"3"`
	// To is the replica to promote, and ToRunID the process that was chosen there.
	To      Addr   `json:"to,omitzero"`
	ToRunID string `json:"to_run_id,omitempty"`
	// Source is the node whose writes To gets first: the master in a planned
	// switch, or a fresher replica.
	Source     Addr        `json:"source,omitzero"`
	Candidates []Candidate `json:"candidates,omitempty"`
	Lossless   bool        `json:"lossless,omitempty"`
	Notes      []string    `json:"notes,omitempty"`
	// Reason says why it was aborted, and Attempts how often in a row.
	Reason   string  `json:"reason,omitempty"`
	Attempts int     `json:"attempts"`
	Stamps   []Stamp `json:"stamps"`
}

// Step returns the last step taken.
func (f *Failover) Step() Step {
	if len(f.Stamps) == 0 {
		return StepAuthorized
	}
	return f.Stamps[len(f.Stamps)-1].Step
}

// When returns the time of a step, or zero if it was not taken.
func (f *Failover) When(step Step) Time {
	if i := slices.IndexFunc(f.Stamps, func(s Stamp) bool { return s.Step == step }); i >= 0 {
		return f.Stamps[i].At
	}
	return 0
}

func (f *Failover) stamp(step Step, at Time) {
	if f.When(step) == 0 {
		f.Stamps = append(slices.Clip(f.Stamps), Stamp{Step: step, At: max(at, 1)})
	}
}

func (f *Failover) note(notes ...string) {
	for _, note := range notes {
		if note != "" && !slices.Contains(f.Notes, note) {
			f.Notes = appendBounded(f.Notes, note, maxNotes)
		}
	}
}

// switchTo makes the failover's target the master and the old master a replica.
func (c *change) switchTo(m *Master, runID, replID string, away []Addr) {
	f := m.Failover
	promoted := NewNode(f.To)
	if i := m.replicaIndex(f.To); i >= 0 {
		promoted = m.Replicas[i].Node
		m.Replicas = slices.Delete(m.Replicas, i, i+1)
	}
	promoted.RunID = runID
	m.Replicas = appendBounded(m.Replicas, Replica{Node: m.Node, Former: true}, MaxReplicas)
	for i := range m.Replicas {
		r := &m.Replicas[i]
		r.Away = r.Away || f.Restore || slices.Contains(away, r.Addr)
		r.Reconf = ReconfPending
		if r.Via == promoted.Addr {
			r.Via = Addr{}
		}
	}
	m.Node, m.ConfigEpoch, m.Votes, m.ODownSince = promoted, f.Epoch, nil, 0
	m.Run.Stopped = 0
	if m.Staged(promoted.Addr) {
		m.Staging = Staging{}
	}
	m.extend(replID)
	f.stamp(StepSwitched, c.now)
	c.emit(m.switchEvents(f.From)...)
}

func (c *change) end(m *Master) {
	c.emit(m.Event(EventFailoverEnd, "").during(m.Failover))
	c.archive(m, StepEnded)
}

func (c *change) abort(m *Master, event, reason string) {
	m.Failover.Reason = reason
	if m.Failover.Restore {
		c.unstage(m)
	}
	c.emit(m.Event(event, ""))
	c.archive(m, StepAborted)
}

// archive moves the failover into the history. Automatic attempts that fail in
// a row for one reason share a record, so that they do not push out the rest.
func (c *change) archive(m *Master, last Step) {
	f := m.Failover
	f.stamp(last, c.now)
	if n := len(m.History); n > 0 && last == StepAborted && (f.Cause != CauseManual || f.For != "") {
		if before := m.History[n-1]; before.Reason == f.Reason && before.Cause == f.Cause && before.For == f.For && before.From == f.From {
			f.Attempts += before.Attempts
			m.History = m.History[:n-1]
		}
	}
	m.History, m.Failover = appendBounded(m.History, f, MaxHistory), nil
	for i := range m.Replicas {
		m.Replicas[i].Reconf = ReconfNone
	}
}
