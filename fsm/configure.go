package fsm

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Monitor starts to watch a master. An identical repeat succeeds and does nothing.
type Monitor struct {
	Name   string `json:"name"`
	Addr   Addr   `json:"addr"`
	Quorum int    `json:"quorum"`
}

func (Monitor) kind() string { return "monitor" }

func (cmd Monitor) apply(c *change) error {
	m := c.Master(cmd.Name)
	if m == nil {
		return c.add(NewMaster(cmd.Name, cmd.Addr, DefaultSettings(cmd.Quorum)))
	}
	if (m.Is(cmd.Addr) || m.Origin == cmd.Addr) && m.Settings.Quorum == cmd.Quorum {
		return nil
	}
	return ErrDuplicate
}

// add adds a master. It drops any votes and failover that the master had in the state that it came from.
func (c *change) add(m *Master) error {
	if err := m.check(); err != nil {
		return err
	}
	if c.Len() >= MaxMasters {
		return ErrInvalid.with(fmt.Sprintf("a group may monitor %d masters: start another group for more", MaxMasters))
	}
	m = c.edit(m)
	replicas := m.Replicas
	m.Votes, m.ODownSince, m.Failover, m.Replicas = nil, 0, nil, nil
	for _, r := range replicas {
		if !r.Addr.IsZero() && !m.Knows(r.Addr) {
			r.Reconf = ReconfNone
			m.Replicas = append(m.Replicas, r)
		}
	}
	m.doubtPromise()
	m.Sentinels = slices.DeleteFunc(m.Sentinels, func(s Sentinel) bool { return c.hasMemberAt(s.Addr) })
	c.Removed = slices.DeleteFunc(slices.Clone(c.Removed), func(name string) bool { return name == m.Name })
	c.Epoch = max(c.Epoch, m.ConfigEpoch)
	c.emit(m.monitorEvent())
	c.emit(m.replicaEvents()...)
	return nil
}

// Import adds the masters that the group does not know, from a config file, an
// agent's provisional state or a backup. It never moves a known master.
type Import struct {
	Masters []*Master `json:"masters"`
	Epoch   uint64    `json:"epoch,omitempty"`
	// Revive also adds masters that the group has removed.
	Revive bool `json:"revive,omitempty"`
	// Overwrite is for a backup. It replaces the settings of the known masters.
	// It adds the other masters without their run IDs and replication IDs, which may be long out of date.
	Overwrite bool `json:"overwrite,omitempty"`
	// Removed names the masters that had been removed from the exported state.
	Removed []string `json:"removed,omitempty"`
}

// Export returns the command that carries s over into another state.
func (s *State) Export() Import {
	return Import{Masters: slices.Collect(s.Masters()), Epoch: s.Epoch, Removed: s.Removed}
}

func (Import) kind() string { return "import" }

func (cmd Import) apply(c *change) error {
	if cmd.Epoch > maxCountedEpoch {
		return ErrInvalid.with("the epoch is too high")
	}
	c.Epoch = max(c.Epoch, cmd.Epoch)
	for _, m := range cmd.Masters {
		if err := m.check(); err != nil {
			return err
		}
		switch known := c.Master(m.Name); {
		case known != nil && cmd.Overwrite:
			if m.Settings.SyncReplicas == 0 {
				c.giveUpPromise(c.edit(known), "settings without sync-replicas were restored")
			}
			c.configure(c.edit(known), m.Settings)
		case known == nil && (cmd.Revive || !slices.Contains(c.Removed, m.Name)):
			if err := c.add(m); err != nil {
				return err
			}
			if cmd.Overwrite {
				c.edit(m).forgetIDs()
			}
		}
	}
	for _, name := range cmd.Removed {
		if c.Master(name) == nil && !slices.Contains(c.Removed, name) {
			c.Removed = appendBounded(c.Removed, name, maxRemoved)
		}
	}
	return nil
}

// Set changes options of a master: all of them, or none.
type Set struct {
	Name    string   `json:"name"`
	Options []Option `json:"options"`
}

func (Set) kind() string { return "set" }

func (cmd Set) apply(c *change) error {
	m, err := c.editNamed(cmd.Name)
	if err != nil {
		return err
	}
	settings := m.Settings
	for _, o := range cmd.Options {
		if err := settings.Set(o); err != nil {
			return ErrInvalid.with(err.Error())
		}
		c.emit(m.Event(EventSet, o.describe()))
	}
	if err := settings.Check(); err != nil {
		return ErrInvalid.with(err.Error())
	}
	c.configure(m, settings)
	return nil
}

// describe returns the option as one line, with secrets masked.
func (o Option) describe() string {
	field := func(s string) string {
		if strings.ContainsFunc(s, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }) {
			return strconv.Quote(s)
		}
		return s
	}
	switch o.Name {
	case "auth-pass":
		return o.Name + " " + o.Value.String()
	case "rename-command":
		return o.Name + " " + field(o.Key) + " " + o.Value.String()
	}
	return o.Name + " " + field(string(o.Value))
}

func (c *change) configure(m *Master, settings Settings) {
	m.Settings = settings
	if settings.SyncReplicas == 0 && m.Promise.Made() {
		m.setPromise(Promise{})
	}
	c.updateODown(m)
}

// Remove stops watching a master. A repeat succeeds.
type Remove struct {
	Name string `json:"name"`
}

func (Remove) kind() string { return "remove" }

func (cmd Remove) apply(c *change) error {
	m := c.Master(cmd.Name)
	switch {
	case m == nil && slices.Contains(c.Removed, cmd.Name):
		return nil
	case m == nil:
		return ErrNoSuchMaster
	case m.Switching() && m.Failover.Step() == StepSelected:
		// The old master may be read-only and the new one not yet promoted.
		return ErrInProgress
	}
	c.masters, _, _ = c.masters.Delete([]byte(m.Name))
	c.Removed = appendBounded(c.Removed, m.Name, maxRemoved)
	c.outcome.Changed = append(c.outcome.Changed, m.Name)
	c.emit(m.Event(EventMonitorRemoved, ""))
	return nil
}

// Reset forgets a master's redis-sentinels and all of its replicas but Keep.
// It leaves alone a master that is switching.
type Reset struct {
	Name string `json:"name"`
	Keep []Addr `json:"keep,omitempty"`
	// Relearn accepts whatever data the master holds now as the right data.
	Relearn bool `json:"relearn,omitempty"`
}

func (Reset) kind() string { return "reset" }

func (cmd Reset) apply(c *change) error {
	m, err := c.editNamed(cmd.Name)
	if err != nil || m.Switching() {
		return err
	}
	c.emit(m.Event(EventReset, ""))
	m.Replicas = slices.DeleteFunc(m.Replicas, func(r Replica) bool { return !slices.Contains(cmd.Keep, r.Addr) })
	for _, s := range slices.Clone(m.Sentinels) {
		c.dropSentinel(m, s.Addr)
	}
	if cmd.Relearn {
		m.RunID, m.Lineage = "", nil
		c.giveUpPromise(m, "the master's data was accepted as it is")
	}
	c.emit(m.replicaEvents()...)
	return nil
}

// Forget drops one replica. It is found again if it still follows the master.
type Forget struct {
	Name string `json:"name"`
	Addr Addr   `json:"addr"`
}

func (Forget) kind() string { return "forget" }

func (cmd Forget) apply(c *change) error {
	m, err := c.editNamed(cmd.Name)
	if err != nil {
		return err
	}
	if m.Switching() {
		return ErrInProgress
	}
	if !c.dropReplica(m, cmd.Addr) {
		return ErrNoSuchReplica.with(fmt.Sprintf("%s is not a known replica of %s: `sentineld status` lists them", cmd.Addr, m.Name))
	}
	return nil
}

func (c *change) dropReplica(m *Master, addr Addr) bool {
	i := m.replicaIndex(addr)
	if i >= 0 {
		c.emit(m.ReplicaEvent(EventReplicaRemoved, m.Replicas[i].Addr))
		m.Replicas = slices.Delete(m.Replicas, i, i+1)
	}
	return i >= 0
}

// Pause starts maintenance mode: no role is changed unless an operator asks.
type Pause struct {
	Name string `json:"name"`
	// For is how long it lasts. Zero is until Resume.
	For time.Duration `json:"for,omitempty"`
}

func (Pause) kind() string { return "pause" }

func (cmd Pause) apply(c *change) error {
	m, err := c.editNamed(cmd.Name)
	if err != nil {
		return err
	}
	if !m.Paused {
		c.emit(m.Event(EventPause, ""))
	}
	m.Paused, m.PausedUntil = true, 0
	if cmd.For > 0 {
		m.PausedUntil = c.now + Time(cmd.For.Microseconds())
	}
	return nil
}

// Resume ends maintenance mode.
type Resume struct {
	Name string `json:"name"`
	// Expired ends only a pause whose time is up, not one that was renewed since.
	Expired bool `json:"expired,omitempty"`
}

func (Resume) kind() string { return "resume" }

func (cmd Resume) apply(c *change) error {
	m, err := c.editNamed(cmd.Name)
	if err != nil || !m.Paused {
		return err
	}
	if timeIsUp := m.PausedUntil != 0 && c.now >= m.PausedUntil; cmd.Expired && !timeIsUp {
		return nil
	}
	m.Paused, m.PausedUntil = false, 0
	c.emit(m.Event(EventResume, ""))
	return nil
}
