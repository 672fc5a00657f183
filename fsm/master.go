package fsm

import (
	"fmt"
	"slices"
	"time"
)

const (
	// MaxReplicas is the most replicas that one master may have.
	MaxReplicas = 128
	// MaxSentinels is the most redis-sentinel processes recorded for one master.
	MaxSentinels = 32
	// DefaultPriority stands for a replica-priority that was never reported.
	DefaultPriority = 100

	maxLineage = 32
	maxAliases = 8
)

// Time is a wall-clock instant in microseconds since 1970. Zero means never.
type Time int64

// At converts t.
func At(t time.Time) Time { return Time(t.UnixMicro()) }

// Std converts t back. Never becomes the zero time.
func (t Time) Std() time.Time {
	if t == 0 {
		return time.Time{}
	}
	return time.UnixMicro(int64(t)).UTC()
}

// Node is what the group knows of the Redis process at one address.
type Node struct {
	Addr Addr `json:"addr"`
	// Aliases are other addresses at which the same process answers.
	Aliases []Addr `json:"aliases,omitempty"`
	// RunID is empty until the group has accepted a process here as its own.
	RunID string `json:"run_id,omitempty"`
	// ConfigFile helps to recognise the node after a restart that lost its replication ID.
	ConfigFile string `json:"config_file,omitempty"`
	// Priority is kept because INFO reports it only while the node is a replica.
	Priority int  `json:"priority"`
	Disk     Disk `json:"disk,omitempty" format:"2"`
}

// Disk is what a node keeps on disk.
type Disk string

// The kinds of persistence. A node with both an AOF and RDB files loads its AOF.
const (
	DiskUnknown Disk = ""
	DiskNone    Disk = "none"
	DiskRDB     Disk = "rdb"
	DiskAOF     Disk = "aof"
)

// Is reports whether the node answers at addr.
func (n Node) Is(addr Addr) bool { return n.Addr == addr || slices.Contains(n.Aliases, addr) }

// Replica is a node that should follow the master.
type Replica struct {
	Node
	// Via is the replica through which this one was found, in a chain.
	Via Addr `json:"via,omitzero"`
	// Former marks a node that has been master. A replica that follows it has missed a switch, and is not part of a chain.
	Former bool `json:"former,omitempty"`
	// Away marks a node that missed a switch and has not been seen in sync since.
	Away bool `json:"away,omitempty"`
	// GoneSince is when the node was found down. It is cleared once the node is in sync.
	GoneSince Time `json:"gone_since,omitempty"`
	// Stale marks a node that was still gone while the master served for ten times down-after.
	Stale bool `json:"stale,omitempty"`
	// Reconf is its progress towards the new master, while a failover repoints replicas.
	Reconf Reconf `json:"reconf,omitempty"`
}

// Sentinel is a redis-sentinel process that watches the same master.
type Sentinel struct {
	ID   string `json:"id"`
	Addr Addr   `json:"addr"`
}

// Master is one monitored name. Treat it, and all it points to, as read-only.
type Master struct {
	Name string `json:"name"`
	Node
	// Origin is the address that the name was first monitored at.
	Origin      Addr     `json:"origin"`
	ConfigEpoch uint64   `json:"config_epoch"`
	Settings    Settings `json:"settings"`
	// Lineage lists the replication IDs that this data has had, oldest first.
	Lineage   []string   `json:"lineage,omitempty"`
	Replicas  []Replica  `json:"replicas,omitempty"`
	Sentinels []Sentinel `json:"sentinels,omitempty"`
	Votes     []Vote     `json:"votes,omitempty"`
	// ODownSince is set while Votes reach the quorum.
	ODownSince Time `json:"odown_since,omitempty"`
	// Paused is maintenance mode, which lasts until PausedUntil if that is set.
	Paused      bool    `json:"paused,omitempty"`
	PausedUntil Time    `json:"paused_until,omitempty"`
	Promise     Promise `json:"promise,omitzero" format:"2"`
	Run         Run     `json:"run,omitzero" format:"2"`
	// LastBackup is when `sentineld backup` last saved the data.
	LastBackup Time `json:"last_backup,omitempty" format:"3"`
	// Staging is set while a replica loads the file of a restore.
	Staging Staging `json:"staging,omitzero" format:"3"`

	// Failover is the one under way.
	Failover *Failover `json:"failover,omitempty"`
	// History holds the latest finished failovers, oldest first.
	History []*Failover `json:"history,omitempty"`
}

// NewMaster returns a master of which nothing is known but its address.
func NewMaster(name string, addr Addr, settings Settings) *Master {
	return &Master{Name: name, Node: NewNode(addr), Origin: addr, Settings: settings}
}

// NewNode returns a node of which nothing is known but its address.
func NewNode(addr Addr) Node { return Node{Addr: addr, Priority: DefaultPriority} }

// Ref names one configuration of a master. A command that carries a Ref does
// nothing once the master's address or config epoch has changed.
type Ref struct {
	Name        string `json:"name"`
	Addr        Addr   `json:"addr"`
	ConfigEpoch uint64 `json:"config_epoch"`
}

// Ref returns the current configuration.
func (m *Master) Ref() Ref { return Ref{Name: m.Name, Addr: m.Addr, ConfigEpoch: m.ConfigEpoch} }

// ODown reports whether a quorum sees the master down.
func (m *Master) ODown() bool { return len(m.Votes) >= m.Settings.Quorum }

// Switching reports whether a failover is under way and has yet to name its new master.
func (m *Master) Switching() bool { return m.Failover != nil && m.Failover.Step() != StepSwitched }

// LastFailover returns the latest finished failover, or nil.
func (m *Master) LastFailover() *Failover {
	if len(m.History) == 0 {
		return nil
	}
	return m.History[len(m.History)-1]
}

// Replica returns the replica that answers at addr.
func (m *Master) Replica(addr Addr) (Replica, bool) {
	if i := m.replicaIndex(addr); i >= 0 {
		return m.Replicas[i], true
	}
	return Replica{}, false
}

// Addrs returns the master's address, and then those of its replicas.
func (m *Master) Addrs() []Addr {
	all := append(make([]Addr, 0, 1+len(m.Replicas)), m.Addr)
	for _, r := range m.Replicas {
		all = append(all, r.Addr)
	}
	return all
}

// Knows reports whether addr is the master's or a replica's.
func (m *Master) Knows(addr Addr) bool { return m.Is(addr) || m.replicaIndex(addr) >= 0 }

func (m *Master) replicaIndex(addr Addr) int {
	return slices.IndexFunc(m.Replicas, func(r Replica) bool { return r.Is(addr) })
}

// extend makes id the newest replication ID in Lineage.
func (m *Master) extend(id string) {
	if id != "" {
		m.Lineage = appendBounded(slices.DeleteFunc(m.Lineage, func(old string) bool { return old == id }), id, maxLineage)
	}
}

// forgetIDs forgets the run IDs and replication IDs, so that the group accepts what the nodes report next.
func (m *Master) forgetIDs() {
	m.RunID, m.Lineage, m.Promise, m.Run = "", nil, Promise{}, Run{}
	for i, r := range m.Replicas {
		m.Replicas[i] = Replica{Node: NewNode(r.Addr), Via: r.Via}
	}
}

// clone copies what commands change in place. The rest is replaced whole.
func (m *Master) clone() *Master {
	c := *m
	c.Lineage = slices.Clone(m.Lineage)
	c.Replicas = slices.Clone(m.Replicas)
	c.Sentinels = slices.Clone(m.Sentinels)
	c.Votes = slices.Clone(m.Votes)
	if m.Failover != nil {
		failover := *m.Failover
		c.Failover = &failover
	}
	return &c
}

// check validates a master that comes from a command or a snapshot.
func (m *Master) check() error {
	if m == nil {
		return ErrInvalid.with("a master is missing")
	}
	if err := CheckName(m.Name); err != nil {
		return ErrInvalid.with(err.Error())
	}
	if err := m.Settings.Check(); err != nil {
		return ErrInvalid.with(fmt.Sprintf("master %s: %v", m.Name, err))
	}
	tooLarge := m.ConfigEpoch > maxCountedEpoch || len(m.Replicas) > MaxReplicas || len(m.Sentinels) > MaxSentinels
	if m.Addr.IsZero() || tooLarge || slices.Contains(m.History, nil) {
		return ErrInvalid.with(fmt.Sprintf("master %s has no address or exceeds a limit", m.Name))
	}
	return nil
}

// appendBounded returns a new list of at most limit items that ends in item.
func appendBounded[T any](list []T, item T, limit int) []T {
	return append(slices.Clip(list[max(0, len(list)+1-limit):]), item)
}
