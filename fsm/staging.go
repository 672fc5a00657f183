package fsm

import "fmt"

// Staging is a replica that is set aside to load the file of a restore, while the master serves on.
// It is neither repointed nor promoted, except by [SwitchToStaged].
type Staging struct {
	Addr  Addr   `json:"addr"`
	RunID string `json:"run_id"`
	// ReplID names the history that the file begins, and so this restore.
	ReplID string `json:"repl_id"`
}

// Staged reports whether the node at addr is set aside for a restore.
func (m *Master) Staged(addr Addr) bool { return !addr.IsZero() && m.Staging.Addr == addr }

// markAway keeps a replica from being taken for one with the latest data, until it is seen in sync.
func (m *Master) markAway(addr Addr) {
	if i := m.replicaIndex(addr); i >= 0 {
		m.Replicas[i].Away = true
	}
}

// Stage sets a replica aside. A repeat does nothing.
type Stage struct {
	Ref
	Staging Staging `json:"staging"`
}

func (Stage) kind() string { return "stage" }
func (Stage) format() int  { return 3 }

func (cmd Stage) apply(c *change) error {
	m, err := c.editRef(cmd.Ref)
	if err != nil || m.Staging == cmd.Staging {
		return err
	}
	switch r, known := m.Replica(cmd.Staging.Addr); {
	case m.Failover != nil:
		return ErrInProgress
	case m.Staging != Staging{}:
		return ErrInvalid.with(fmt.Sprintf("another restore is loading %s: wait for its end", m.Staging.Addr))
	case !known || r.Addr != cmd.Staging.Addr:
		return ErrNoSuchReplica
	}
	m.Staging = cmd.Staging
	m.markAway(m.Staging.Addr)
	c.emit(m.ReplicaEvent(EventStaged, m.Staging.Addr))
	return nil
}

// Unstage gives a restore up, unless its switch has begun. The replica then copies the master again.
type Unstage struct {
	Name   string `json:"name"`
	ReplID string `json:"repl_id"`
}

func (Unstage) kind() string { return "unstage" }
func (Unstage) format() int  { return 3 }

func (cmd Unstage) apply(c *change) error {
	m, err := c.editStaging(cmd.Name, cmd.ReplID)
	if err != nil {
		return err
	}
	if m.Restoring() {
		return ErrInProgress
	}
	c.unstage(m)
	return nil
}

func (c *change) unstage(m *Master) {
	m.markAway(m.Staging.Addr)
	c.emit(m.ReplicaEvent(EventUnstaged, m.Staging.Addr))
	m.Staging = Staging{}
}

func (c *change) editStaging(name, replID string) (*Master, error) {
	m, err := c.editNamed(name)
	if err == nil && (m.Staging.Addr.IsZero() || m.Staging.ReplID != replID) {
		return nil, ErrStale
	}
	return m, err
}

// Restoring reports whether the switch under way is to the staged replica.
func (m *Master) Restoring() bool { return m.Switching() && m.Failover.Restore }

// SwitchToStaged starts the switch that ends a restore. From here on any leader finishes it, or aborts it.
type SwitchToStaged struct {
	Name   string `json:"name"`
	ReplID string `json:"repl_id"`
	Leader string `json:"leader"`
	// Note describes the file, for the history.
	Note string `json:"note"`
}

func (SwitchToStaged) kind() string { return "switch-to-staged" }
func (SwitchToStaged) format() int  { return 3 }

func (cmd SwitchToStaged) apply(c *change) error {
	m, err := c.editStaging(cmd.Name, cmd.ReplID)
	if err != nil {
		return err
	}
	if m.Restoring() {
		c.outcome.Epoch = m.Failover.Epoch
		return nil
	}
	to := m.Staging
	if err := (Authorize{Ref: m.Ref(), Leader: cmd.Leader, Cause: CauseManual, Wanted: to.Addr, Force: true}).apply(c); err != nil {
		return err
	}
	m.Failover.Restore = true
	return Select{Attempt: m.Attempt(), To: to.Addr, ToRunID: to.RunID, Source: m.Addr, Note: cmd.Note}.apply(c)
}
