package fsm

import "slices"

// Discover adds replicas that a node reported.
type Discover struct {
	Findings []Finding `json:"findings"`
}

// Finding is what one INFO reply showed.
type Finding struct {
	Ref
	// Source is the node that replied: the master, or a replica in a chain.
	Source Addr   `json:"source"`
	RunID  string `json:"run_id"`
	// ReplID comes along because a master changes it when its first replica attaches.
	ReplID   string `json:"repl_id"`
	Replicas []Addr `json:"replicas"`
}

// Trusts reports whether the finding comes from the master's own process, or
// from a replica that holds its data.
func (m *Master) Trusts(f Finding) bool {
	if f.Ref != m.Ref() {
		return false
	}
	if m.Is(f.Source) {
		return m.RunID == "" || m.RunID == f.RunID
	}
	return slices.Contains(m.Lineage, f.ReplID)
}

func (Discover) kind() string { return "discover" }

func (cmd Discover) apply(c *change) error {
	for _, f := range cmd.Findings {
		m := c.Master(f.Name)
		if m == nil || !m.Trusts(f) {
			continue
		}
		m = c.edit(m)
		via := f.Source
		if m.Is(f.Source) {
			via, m.RunID = Addr{}, f.RunID
			if !slices.Contains(m.Lineage, f.ReplID) {
				m.extend(f.ReplID)
			}
		}
		for _, addr := range f.Replicas {
			if !addr.IsZero() && !m.Knows(addr) && len(m.Replicas) < MaxReplicas {
				m.Replicas = append(m.Replicas, Replica{Node: NewNode(addr), Via: via})
				c.emit(m.ReplicaEvent(EventReplica, addr))
			}
		}
	}
	return nil
}

// Record brings the group's knowledge of a master's nodes up to date.
type Record struct {
	Ref
	// Master, if set, replaces what is known of the master's process.
	Master *Node `json:"master,omitempty"`
	// ReplID, if set, becomes the newest of the lineage.
	ReplID string `json:"repl_id,omitempty"`
	// Replicas replace the records with their addresses.
	Replicas []Replica `json:"replicas,omitempty"`
	// Drop lists replicas that expired or turned out to be another's alias.
	Drop []Addr `json:"drop,omitempty"`
	// Demoted and Repointed list the stray masters and replicas that were made to follow the master.
	Demoted   []Addr `json:"demoted,omitempty"`
	Repointed []Addr `json:"repointed,omitempty"`
}

func (Record) kind() string { return "record" }

func (cmd Record) apply(c *change) error {
	m, err := c.editRef(cmd.Ref)
	if err != nil {
		return err
	}
	for _, addr := range cmd.Drop {
		if m.Switching() && m.Failover.To == addr {
			return ErrInProgress
		}
		c.dropReplica(m, addr)
	}
	if cmd.Master != nil && cmd.Master.Addr == m.Addr {
		if cmd.Master.RunID != m.RunID {
			c.giveUpPromise(m, "the master has restarted, and was accepted with the data that it loaded")
		}
		m.Node = cmd.Master.bounded()
	}
	m.extend(cmd.ReplID)
	for _, addr := range cmd.Demoted {
		c.emit(m.ReplicaEvent(EventConvertToReplica, addr))
	}
	for _, addr := range cmd.Repointed {
		c.emit(m.ReplicaEvent(EventFixReplicaConfig, addr))
	}
	for _, r := range cmd.Replicas {
		if i := m.replicaIndex(r.Addr); i >= 0 && m.Replicas[i].Addr == r.Addr {
			r.Node, r.Reconf = r.bounded(), m.Replicas[i].Reconf
			if slices.Contains(m.Run.Leaving, r.RunID) {
				r.GoneSince = max(r.GoneSince, m.Replicas[i].GoneSince) // its end may have been reported meanwhile
			}
			m.Replicas[i] = r
		}
	}
	return nil
}

func (n Node) bounded() Node {
	n.Aliases = n.Aliases[:min(len(n.Aliases), maxAliases)]
	return n
}

// Adopt accepts a switch that someone else made: an operator, Redis's own
// FAILOVER, a redis-sentinel or another group.
type Adopt struct {
	Ref
	To     Addr   `json:"to"`
	RunID  string `json:"run_id,omitempty"`
	ReplID string `json:"repl_id,omitempty"`
	// Epoch is the config epoch that the other party announced. If it is zero
	// the group takes a new one; an agent without a group keeps the old one,
	// because only a commit can make an epoch unique.
	Epoch uint64 `json:"epoch,omitempty"`
	Note  string `json:"note,omitempty"`
}

func (Adopt) kind() string { return "adopt" }

func (cmd Adopt) apply(c *change) error {
	m, err := c.editRef(cmd.Ref)
	if err != nil {
		return err
	}
	epoch := cmd.Epoch
	outdated := epoch <= m.ConfigEpoch
	if epoch == 0 {
		outdated = m.Is(cmd.To)
	}
	switch {
	case m.Switching() && m.Failover.Step() == StepSelected:
		return ErrInProgress
	case cmd.To.IsZero() || epoch > MaxEpoch || outdated:
		return ErrStale
	case epoch == 0 && c.term == 0:
		epoch = m.ConfigEpoch
	case epoch == 0:
		epoch = c.Epoch + 1
	}
	c.raiseEpoch(epoch)
	if m.Switching() {
		c.abort(m, EventAbortSuperseded, "another party changed the configuration first")
	} else if m.Failover != nil {
		c.end(m)
	}
	if m.Is(cmd.To) {
		m.ConfigEpoch = epoch
		return nil
	}
	m.Failover = &Failover{Epoch: epoch, Cause: CauseAdopted, From: m.Addr, To: cmd.To, Attempts: 1}
	m.Failover.note(cmd.Note)
	c.giveUpPromise(m, "the switch was made outside the group")
	c.switchTo(m, cmd.RunID, cmd.ReplID, []Addr{m.Addr})
	c.archive(m, StepEnded)
	return nil
}
