package fsm

import "slices"

// An agent stops at a log entry or a snapshot that it cannot read. So each is
// written in the lowest format that holds it, and the leader commits one of a
// newer format only after an [Upgrade], for which every member must read it.
//
// Format 2 added Upgrade, [Readdress], [Authorize.Select], [Settings.WaitForData], [Node.Disk], [Settings.SyncReplicas],
// the [Promise] and [Run].

// Upgrade lets the group use a newer format from now on.
type Upgrade struct {
	Format int `json:"format"`
}

func (Upgrade) kind() string { return "upgrade" }

func (cmd Upgrade) apply(c *change) error {
	if cmd.Format > FormatVersion {
		return ErrInvalid.with("this release does not know that format")
	}
	c.Upgraded = max(c.Upgraded, cmd.Format)
	return nil
}

// Format returns the newest format that the group may use.
func (s *State) Format() int { return max(1, s.Upgraded) }

// FormatOf returns the lowest format that holds cmd.
func FormatOf(cmd Command) int {
	if newer, ok := cmd.(interface{ format() int }); ok {
		return newer.format()
	}
	return 1
}

func (Upgrade) format() int { return 2 }

func (cmd Set) format() int {
	if slices.ContainsFunc(cmd.Options, Option.needsFormat2) {
		return 2
	}
	return 1
}

func (o Option) needsFormat2() bool {
	return o.Name == waitForDataOption || o.Name == syncReplicasOption
}

func (cmd Authorize) format() int {
	if cmd.Select != nil {
		return 2
	}
	return 1
}

func (cmd Switch) format() int {
	if cmd.GivesUp != "" {
		return 2
	}
	return 1
}

func (cmd Import) format() int { return formatOfMasters(cmd.Masters) }

func (cmd Record) format() int {
	if cmd.Master != nil && cmd.Master.Disk != DiskUnknown || recordsDisk(cmd.Replicas) {
		return 2
	}
	return 1
}

func formatOfMasters(masters []*Master) int {
	for _, m := range masters {
		if m != nil && m.needsFormat2() {
			return 2
		}
	}
	return 1
}

func (m *Master) needsFormat2() bool {
	durable := m.Settings.SyncReplicas > 0 || m.Promise.Version > 0
	usesNewFeature := durable || m.Run.Used || m.Settings.WaitForData != WaitDefault
	return usesNewFeature || m.Disk != DiskUnknown || recordsDisk(m.Replicas)
}

func recordsDisk(replicas []Replica) bool {
	return slices.ContainsFunc(replicas, func(r Replica) bool { return r.Disk != DiskUnknown })
}

// InFormat1 returns a [Set] or an [Import] without what format 1 cannot hold, and any other command as it is.
func InFormat1(cmd Command) Command {
	switch cmd := cmd.(type) {
	case Set:
		cmd.Options = slices.DeleteFunc(slices.Clone(cmd.Options), Option.needsFormat2)
		return cmd
	case Import:
		return cmd.InFormat1()
	}
	return cmd
}

// InFormat1 returns the import without what format 1 cannot hold.
func (cmd Import) InFormat1() Import {
	cmd.Masters = slices.Clone(cmd.Masters)
	for i, m := range cmd.Masters {
		m = m.clone()
		m.Settings.WaitForData, m.Disk = WaitDefault, DiskUnknown
		m.Settings.SyncReplicas, m.Promise, m.Run = 0, Promise{}, Run{}
		for j := range m.Replicas {
			m.Replicas[j].Disk = DiskUnknown
		}
		cmd.Masters[i] = m
	}
	return cmd
}
