package fsm

import "slices"

// Readdress replaces a node's loopback address, which other hosts cannot use,
// with a routable one. It is not a switch: the
// process and the config epoch stay the same. A repeat does nothing.
type Readdress struct {
	Name  string `json:"name"`
	RunID string `json:"run_id"`
	To    Addr   `json:"to"`
}

func (Readdress) kind() string { return "readdress" }
func (Readdress) format() int  { return 2 }

// Improves reports whether m has the process at a loopback address, and To is a routable one.
func (cmd Readdress) Improves(m *Master) bool { return !cmd.from(m).IsZero() }

// from returns the loopback address that cmd replaces, if any.
func (cmd Readdress) from(m *Master) Addr {
	usable := cmd.RunID != "" && !cmd.To.IsZero() && !cmd.To.IsLoopback()
	if m == nil || !usable || cmd.To == m.Addr {
		return Addr{}
	}
	if m.RunID == cmd.RunID && m.Addr.IsLoopback() {
		return m.Addr
	}
	for _, r := range m.Replicas {
		if r.RunID == cmd.RunID && r.Addr.IsLoopback() {
			return r.Addr
		}
	}
	return Addr{}
}

func (cmd Readdress) apply(c *change) error {
	m, err := c.editNamed(cmd.Name)
	from := cmd.from(m)
	switch {
	case err != nil || from.IsZero():
		return err
	case m.Failover != nil:
		return ErrInProgress
	}
	m.Replicas = slices.DeleteFunc(m.Replicas, func(r Replica) bool { return r.Addr == cmd.To })
	for i := range m.Replicas {
		r := &m.Replicas[i]
		if r.Via == from {
			r.Via = cmd.To
		}
		if r.Addr == from {
			r.Addr, r.Aliases = cmd.To, nil
			c.emit(m.ReplicaEvent(EventReplicaRemoved, from), m.ReplicaEvent(EventReplica, cmd.To))
		}
	}
	if m.Addr == from {
		// The votes were about whatever each voter has at the loopback address.
		m.Addr, m.Aliases, m.Votes, m.ODownSince = cmd.To, nil, nil, 0
		c.emit(m.switchEvents(from)...)
	}
	return nil
}
