package fsm

import "slices"

// maxLeaving bounds [Run.Leaving]. A process that is pushed out has long ended.
const maxLeaving = 8

// Run is what `sentineld run` has reported about a master's nodes.
type Run struct {
	// Used is set once any node has reported.
	Used bool `json:"used,omitempty"`
	// Stopped is when the master's process was reported to have ended. It is
	// cleared by a switch, or when a master answers at the address again.
	Stopped Time `json:"stopped,omitempty"`
	// Leaving holds the run IDs of processes that are shutting down, and so must not be promoted.
	Leaving []string `json:"leaving,omitempty"`
}

// Memory is what a node remembers of its name, for a group that has lost its state.
type Memory struct {
	ConfigEpoch uint64 `json:"config_epoch"`
	Master      Addr   `json:"master,omitzero"`
	Replicas    []Addr `json:"replicas,omitempty"`
}

// Memory returns what m's nodes are to remember.
func (m *Master) Memory() Memory {
	return Memory{ConfigEpoch: m.ConfigEpoch, Master: m.Addr, Replicas: m.Addrs()[1:]}
}

// Equal reports whether both say the same.
func (a Memory) Equal(b Memory) bool {
	return a.ConfigEpoch == b.ConfigEpoch && a.Master == b.Master && slices.Equal(a.Replicas, b.Replicas)
}

// Register takes the report of a node under `sentineld run`. A repeat does nothing.
type Register struct {
	Name string `json:"name"`
	Addr Addr   `json:"addr"`
	// Stopped says that no process runs at Addr.
	Stopped bool `json:"stopped,omitempty"`
	// Leaving is the run ID of the process at Addr, if that is about to be shut down.
	Leaving string `json:"leaving,omitempty"`
	// Memory counts only until the group has seen the name's data.
	Memory Memory `json:"memory,omitzero"`
}

func (Register) kind() string { return "register" }
func (Register) format() int  { return 2 }

// Changes reports whether cmd would change m.
func (cmd Register) Changes(m *Master) bool {
	stops := cmd.Stopped && cmd.Addr == m.Addr && m.Run.Stopped == 0
	leaves := cmd.Leaving != "" && !slices.Contains(m.Run.Leaving, cmd.Leaving)
	return !m.Run.Used || stops || leaves || cmd.endsReplica(m) || cmd.recallsSwitch(m) || cmd.endsAlias(m) || len(cmd.newNodes(m)) > 0
}

func (cmd Register) recallsSwitch(m *Master) bool {
	return len(m.Lineage) == 0 && !cmd.Memory.Master.IsZero() && cmd.Memory.ConfigEpoch > m.ConfigEpoch
}

// endsReplica reports whether a replica has ended while its master goes on, which tells how old its files are.
func (cmd Register) endsReplica(m *Master) bool {
	r, _ := m.Replica(cmd.Addr)
	return cmd.Stopped && r.RunID != "" && r.GoneSince == 0 && m.Run.Stopped == 0 && !m.ODown()
}

// endsAlias reports whether a process of its own is to start at what was taken for another node's address.
func (cmd Register) endsAlias(m *Master) bool {
	return cmd.Stopped && m.Knows(cmd.Addr) && !slices.Contains(m.Addrs(), cmd.Addr)
}

func (cmd Register) newNodes(m *Master) []Addr {
	addrs := []Addr{cmd.Addr}
	if len(m.Lineage) == 0 {
		addrs = slices.Concat(addrs, []Addr{cmd.Memory.Master}, cmd.Memory.Replicas)
	}
	return slices.DeleteFunc(addrs, func(addr Addr) bool { return addr.IsZero() || m.Knows(addr) })
}

func (cmd Register) apply(c *change) error {
	m, err := c.editNamed(cmd.Name)
	if err != nil {
		return err
	}
	if cmd.recallsSwitch(m) {
		if err := cmd.recallSwitch(c, m); err != nil {
			return err
		}
	}
	if cmd.endsAlias(m) {
		m.dropAlias(cmd.Addr)
	}
	for _, addr := range cmd.newNodes(m) {
		if len(m.Replicas) == MaxReplicas {
			return ErrInvalid.with("the master has as many replicas as it may: forget those that are gone")
		}
		if !m.Knows(addr) {
			m.Replicas = append(m.Replicas, Replica{Node: NewNode(addr)})
			c.emit(m.ReplicaEvent(EventReplica, addr))
		}
	}
	if cmd.endsReplica(m) {
		m.Replicas[m.replicaIndex(cmd.Addr)].GoneSince = max(c.now, 1)
	}
	m.Run.Used = true
	if cmd.Stopped && cmd.Addr == m.Addr && m.Run.Stopped == 0 {
		m.Run.Stopped = max(c.now, 1)
	}
	if cmd.Leaving != "" && !slices.Contains(m.Run.Leaving, cmd.Leaving) {
		m.Run.Leaving = appendBounded(m.Run.Leaving, cmd.Leaving, maxLeaving)
	}
	return nil
}

func (cmd Register) recallSwitch(c *change, m *Master) error {
	from := m.Addr
	adopt := Adopt{Ref: m.Ref(), To: cmd.Memory.Master, Epoch: cmd.Memory.ConfigEpoch, Note: cmd.Addr.String() + " remembers it as the master"}
	if err := adopt.apply(c); err != nil {
		return err
	}
	if i := m.replicaIndex(from); i >= 0 {
		m.Replicas[i].Away = false // it may well have been a replica in sync
	}
	return nil
}

func (m *Master) dropAlias(addr Addr) {
	without := func(aliases []Addr) []Addr {
		return slices.DeleteFunc(slices.Clone(aliases), func(alias Addr) bool { return alias == addr })
	}
	m.Aliases = without(m.Aliases)
	for i, r := range m.Replicas {
		m.Replicas[i].Aliases = without(r.Aliases)
	}
}

// Reinstate says that a master answers again at the address whose process had ended. The votes were about that process.
type Reinstate struct {
	Ref
	// Stopped names the report that is settled.
	Stopped Time `json:"stopped"`
}

func (Reinstate) kind() string { return "reinstate" }
func (Reinstate) format() int  { return 2 }

func (cmd Reinstate) apply(c *change) error {
	m, err := c.editRef(cmd.Ref)
	if err != nil {
		return err
	}
	if m.Run.Stopped != cmd.Stopped {
		return ErrStale
	}
	m.Run.Stopped, m.Votes = 0, nil
	c.updateODown(m)
	return nil
}
