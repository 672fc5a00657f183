package fsm

import (
	"fmt"
	"slices"
)

// Authorize starts a failover under a new epoch. Unless its cause is
// CauseManual, it needs a quorum of votes from the current term.
type Authorize struct {
	Ref
	Leader      string `json:"leader"`
	Cause       Cause  `json:"cause"`
	Wanted      Addr   `json:"wanted,omitzero"`
	Force       bool   `json:"force,omitempty"`
	Coordinated bool   `json:"coordinated,omitempty"`
	// For is set on a planned switch that the leader makes by itself.
	For Purpose `json:"for,omitempty" format:"3"`
	// Above is an epoch that redis-sentinels have reached. The new one is higher.
	Above uint64 `json:"above,omitempty"`
	// Select, if set, is applied in the same commit, to the failover that this one starts. Its Attempt is not read.
	Select *Select `json:"select,omitempty" format:"2"`
}

func (Authorize) kind() string { return "authorize" }

func (cmd Authorize) apply(c *change) error {
	m, err := c.editRef(cmd.Ref)
	if err != nil {
		return err
	}
	f := &Failover{
		Epoch: max(c.Epoch, min(cmd.Above, MaxEpoch)) + 1, Cause: cmd.Cause, Leader: cmd.Leader, From: m.Addr,
		Wanted: cmd.Wanted, Force: cmd.Force, Coordinated: cmd.Coordinated, For: cmd.For, Attempts: 1,
	}
	votes := m.CurrentVotes(c.term)
	switch {
	case m.Switching():
		return ErrInProgress
	case c.term == 0:
		return ErrNotAgreed
	case cmd.Cause == CauseManual && (cmd.For == "" || !m.Paused):
	case m.Paused:
		return ErrPaused
	case len(votes) < m.Settings.Quorum:
		return ErrNotAgreed
	default:
		for _, v := range votes {
			f.Voters = append(f.Voters, v.Voter)
		}
		f.stamp(StepODown, m.ODownSince)
	}
	if m.Failover != nil {
		c.end(m) // the new failover takes over the replicas that were still being repointed
	}
	f.stamp(StepAuthorized, c.now)
	m.Failover, c.outcome.Epoch = f, f.Epoch
	c.raiseEpoch(f.Epoch)
	c.emit(
		m.Event(EventTryFailover, ""),
		Event{Type: EventVoteForLeader, Detail: fmt.Sprintf("%s %d", cmd.Leader, f.Epoch)},
		m.Event(EventElectedLeader, ""),
		m.Event(EventSelectingReplica, ""),
	)
	if cmd.Select == nil {
		return nil
	}
	selection := *cmd.Select
	selection.Attempt = m.Attempt()
	return selection.apply(c)
}

// Attempt names one failover. A step that carries it is refused with ErrStale
// once that failover has moved past the step, so steps are safe to repeat.
type Attempt struct {
	Name  string `json:"name"`
	Epoch uint64 `json:"epoch"`
}

// Attempt returns the failover under way. There must be one.
func (m *Master) Attempt() Attempt { return Attempt{Name: m.Name, Epoch: m.Failover.Epoch} }

func (c *change) editAttempt(a Attempt, at ...Step) (*Master, error) {
	m, err := c.editNamed(a.Name)
	if err != nil {
		return nil, err
	}
	if f := m.Failover; f == nil || f.Epoch != a.Epoch || !slices.Contains(at, f.Step()) {
		return nil, ErrStale
	}
	return m, nil
}

// Select commits the replica to promote. It may be repeated once, with no
// Source, when the first choice cannot catch up with a fresher replica.
type Select struct {
	Attempt
	To         Addr        `json:"to"`
	ToRunID    string      `json:"to_run_id"`
	Source     Addr        `json:"source,omitzero"`
	Candidates []Candidate `json:"candidates"`
	Note       string      `json:"note,omitempty"`
}

func (Select) kind() string { return "select" }

func (cmd Select) apply(c *change) error {
	m, err := c.editAttempt(cmd.Attempt, StepAuthorized, StepSelected)
	if err != nil {
		return err
	}
	f := m.Failover
	replica, known := m.Replica(cmd.To)
	fallsBack := !f.Source.IsZero() && f.Source != f.From && cmd.Source.IsZero()
	switch {
	case !known:
		return ErrNoSuchReplica
	case f.Step() == StepSelected && !fallsBack, m.Staged(replica.Addr) != f.Restore:
		return ErrStale
	case f.Step() == StepAuthorized && f.Cause != CauseManual && !m.ODown():
		return ErrNotAgreed
	}
	f.To, f.ToRunID, f.Source, f.Candidates = replica.Addr, cmd.ToRunID, cmd.Source, cmd.Candidates
	f.note(cmd.Note)
	f.stamp(StepSelected, c.now)
	if i := m.replicaIndex(cmd.Source); i >= 0 {
		m.Replicas[i].Former = true
	}
	c.emit(
		m.ReplicaEvent(EventSelectedReplica, f.To),
		m.ReplicaEvent(EventSendingPromotion, f.To),
		m.ReplicaEvent(EventAwaitingPromotion, f.To),
	)
	return nil
}

// Switch names the selected replica master, once it reports that role.
type Switch struct {
	Attempt
	Leader string `json:"leader"`
	// To guards against a leader that promoted a choice which was changed since.
	To     Addr   `json:"to"`
	RunID  string `json:"run_id"`
	ReplID string `json:"repl_id"`
	// Away lists the nodes that took no part in the switch.
	Away     []Addr   `json:"away,omitempty"`
	Lossless bool     `json:"lossless,omitempty"`
	Notes    []string `json:"notes,omitempty"`
	// GivesUp, if set, says why the new master may lack writes that sync-replicas had confirmed.
	GivesUp string `json:"gives_up,omitempty" format:"2"`
}

func (Switch) kind() string { return "switch" }

func (cmd Switch) apply(c *change) error {
	m, err := c.editAttempt(cmd.Attempt, StepSelected)
	if err != nil {
		return err
	}
	f := m.Failover
	if cmd.To != f.To || m.Promise.Open() && cmd.GivesUp == "" {
		return ErrStale
	}
	if cmd.GivesUp != "" {
		c.giveUpPromise(m, cmd.GivesUp)
	}
	f.Leader, f.Lossless = cmd.Leader, cmd.Lossless
	f.note(cmd.Notes...)
	c.emit(m.ReplicaEvent(EventPromoted, f.To), m.Event(EventRepointing, ""))
	c.switchTo(m, cmd.RunID, cmd.ReplID, cmd.Away)
	return nil
}

// Progress is how far one replica has come.
type Progress struct {
	Addr   Addr   `json:"addr"`
	Reconf Reconf `json:"reconf"`
}

// Repoint records the progress of replicas after the switch, and may end the failover.
type Repoint struct {
	Attempt
	Progress []Progress `json:"progress,omitempty"`
	// End closes the failover. Replicas that are not done by then are marked away.
	End bool `json:"end,omitempty"`
	// TimedOut says that failover-timeout is what ended it.
	TimedOut bool `json:"timed_out,omitempty"`
}

func (Repoint) kind() string { return "repoint" }

func (cmd Repoint) apply(c *change) error {
	m, err := c.editAttempt(cmd.Attempt, StepSwitched)
	if err != nil {
		return err
	}
	events := [...]string{ReconfSent: EventRepointSent, ReconfSyncing: EventRepointSyncing, ReconfDone: EventRepointDone}
	for _, p := range cmd.Progress {
		i := m.replicaIndex(p.Addr)
		if i < 0 || m.Replicas[i].Reconf == ReconfNone {
			continue
		}
		r := &m.Replicas[i]
		for r.Reconf < min(p.Reconf, ReconfDone) {
			r.Reconf++
			c.emit(m.ReplicaEvent(events[r.Reconf], r.Addr).during(m.Failover))
		}
		if r.Reconf == ReconfDone {
			r.Away, r.Stale, r.GoneSince = false, false, 0
		}
	}
	if !cmd.End {
		return nil
	}
	for i, r := range m.Replicas {
		if r.Reconf != ReconfNone && r.Reconf != ReconfDone {
			m.Replicas[i].Away = true
		}
	}
	if cmd.TimedOut {
		c.emit(m.Event(EventFailoverTimedOut, "").during(m.Failover))
	}
	c.end(m)
	return nil
}

// Abort gives a failover up before its switch.
type Abort struct {
	Attempt
	Reason string `json:"reason"`
	// Candidates says why each replica was passed over, when none could be chosen.
	Candidates []Candidate `json:"candidates,omitempty"`
}

func (Abort) kind() string { return "abort" }

func (cmd Abort) apply(c *change) error {
	m, err := c.editAttempt(cmd.Attempt, StepAuthorized, StepSelected)
	if err != nil {
		return err
	}
	event := EventAbortTimeout
	if m.Failover.Step() == StepAuthorized {
		event, m.Failover.Candidates = EventAbortNoReplica, cmd.Candidates
	}
	c.abort(m, event, cmd.Reason)
	return nil
}
