package fsm

import "slices"

// Member is an agent of the group. Raft's configuration says who votes; this
// record says where to find the agent.
type Member struct {
	ID      string `json:"id"`
	Addr    Addr   `json:"addr"`
	Version string `json:"version"`
}

// Member returns the member with the given ID.
func (s *State) Member(id string) (Member, bool) {
	if i := slices.IndexFunc(s.Members, func(m Member) bool { return m.ID == id }); i >= 0 {
		return s.Members[i], true
	}
	return Member{}, false
}

// HasMember reports whether the agent with the given ID is a member.
func (s *State) HasMember(id string) bool {
	_, ok := s.Member(id)
	return ok
}

// SetMembers replaces the list of members and the group's intended size. The
// votes of those who left go with them, and a member takes the place of a
// redis-sentinel that had its address.
type SetMembers struct {
	Members []Member `json:"members"`
	Size    int      `json:"size"`
}

func (SetMembers) kind() string { return "set-members" }

func (cmd SetMembers) apply(c *change) error {
	before := c.Members
	c.Members, c.Size = cmd.Members, cmd.Size
	for _, member := range before {
		if !c.HasMember(member.ID) {
			if err := (Withdraw{Voter: member.ID}).apply(c); err != nil {
				return err
			}
		}
	}
	for m := range c.Masters() {
		for _, s := range slices.Clone(m.Sentinels) {
			if c.hasMemberAt(s.Addr) {
				c.dropSentinel(c.edit(m), s.Addr)
			}
		}
	}
	return nil
}

func (s *State) hasMemberAt(addr Addr) bool {
	return slices.ContainsFunc(s.Members, func(m Member) bool { return m.Addr == addr })
}

// MeetSentinel records a redis-sentinel that watches a master, in place of any
// with the same ID or address. With no ID, it drops the one at the address.
type MeetSentinel struct {
	Name     string   `json:"name"`
	Sentinel Sentinel `json:"sentinel"`
}

func (MeetSentinel) kind() string { return "meet-sentinel" }

func (cmd MeetSentinel) apply(c *change) error {
	m, err := c.editNamed(cmd.Name)
	if err != nil || slices.Contains(m.Sentinels, cmd.Sentinel) {
		return err
	}
	for _, s := range slices.Clone(m.Sentinels) {
		if s.ID == cmd.Sentinel.ID || s.Addr == cmd.Sentinel.Addr {
			c.dropSentinel(m, s.Addr)
		}
	}
	if cmd.Sentinel.ID != "" && len(m.Sentinels) < MaxSentinels {
		m.Sentinels = append(m.Sentinels, cmd.Sentinel)
	}
	return nil
}

func (c *change) dropSentinel(m *Master, addr Addr) {
	if i := slices.IndexFunc(m.Sentinels, func(s Sentinel) bool { return s.Addr == addr }); i >= 0 {
		m.dropVote(m.Sentinels[i].ID)
		m.Sentinels = slices.Delete(m.Sentinels, i, i+1)
		c.updateODown(m)
	}
}
