// Package topology judges a master's nodes: whose data each one holds, which is
// fit to be promoted, and whether a restarted master may stay. It departs from
// what Redis Sentinel would do only on proof.
//
// A [Holding] says what one node holds, [View.Choose] ranks the nodes, and a [Wait] says how
// long to wait for better data. A failover, a restart and a cold start all go by these.
//
// Every rule is a pure function of a [View], and has scenarios
// in testdata. Of the project it may import fsm and observe.
package topology

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// View is all that a judgement rests on.
type View struct {
	// Master is the committed master, with what the nodes show and the group has yet to record.
	Master *fsm.Master
	Nodes  observe.Observations
	Now    time.Time
	scope  Scope
	// suspected is what would prove that a restarted master lost data, if a replica held more.
	suspected Loss
	// recorded is the committed lineage.
	recorded []string
	restart  restart
	// held is filled on first use, with the master's holding and then those of the replicas.
	held *[]Holding
}

// Scope is what a judgement needs from outside the one name.
type Scope struct {
	// Same reports whether two addresses lead to one place. It must not block.
	Same func(a, b fsm.Addr) bool
	// State holds the other names, which may claim a process. It may be nil.
	State *fsm.State
}

// New returns the view at now.
func New(m *fsm.Master, nodes observe.Observations, scope Scope, now time.Time) View {
	v := View{Master: m, Nodes: nodes, Now: now, scope: scope, recorded: m.Lineage, held: new([]Holding)}
	v.suspected = v.suspicion()
	current := *m
	current.Lineage, current.Disk = v.lineage(), v.disk(m.Node)
	v.Master = &current
	v.restart = v.judgeRestart()
	return v
}

// Info returns the last INFO of a node that answers, or nil.
func (v View) Info(addr fsm.Addr) *observe.Info { return v.Nodes[addr].Current() }

// Serving returns the master's INFO if it answers, as a master, and is the process that the group accepted.
func (v View) Serving() *observe.Info {
	if info := v.Info(v.Master.Addr); takesWrites(info) && !Restarted(v.Master, info) {
		return info
	}
	return nil
}

// Restarted reports whether the process at the master's address is not the one that the group accepted.
func Restarted(m *fsm.Master, master *observe.Info) bool {
	return m.RunID != "" && master.RunID != m.RunID
}

// LeadsTo reports whether node answers at addr.
func (v View) LeadsTo(addr fsm.Addr, node fsm.Node) bool {
	return node.Is(addr) || v.same(addr, node.Addr)
}

// ReplicaAt returns the replica that answers at addr.
func (v View) ReplicaAt(addr fsm.Addr) (fsm.Replica, bool) {
	if i := slices.IndexFunc(v.Master.Replicas, func(r fsm.Replica) bool { return v.LeadsTo(addr, r.Node) }); i >= 0 {
		return v.Master.Replicas[i], true
	}
	return fsm.Replica{}, false
}

func (v View) replica(addr fsm.Addr) fsm.Replica {
	r, _ := v.Master.Replica(addr)
	return r
}

// Knows reports whether the master or a replica answers at addr.
func (v View) Knows(addr fsm.Addr) bool {
	_, isReplica := v.ReplicaAt(addr)
	return isReplica || v.LeadsTo(addr, v.Master.Node)
}

// FollowsMaster reports whether the node is set to replicate the master directly.
func (v View) FollowsMaster(info *observe.Info) bool {
	return !info.IsMaster && v.LeadsTo(info.Upstream, v.Master.Node)
}

// disk prefers what this agent has seen to the record, unless the node hid its configuration from it.
func (v View) disk(node fsm.Node) fsm.Disk {
	o := v.Nodes[node.Addr]
	guessed := o.Setup.Snapshots == fsm.DiskUnknown && o.Disk() != fsm.DiskAOF
	knownBetter := o.Info != nil && o.Info.RunID != node.RunID && node.Disk != fsm.DiskUnknown
	if o.Info == nil || guessed && knownBetter {
		return node.Disk
	}
	return o.Disk()
}

func takesWrites(info *observe.Info) bool { return info != nil && info.IsMaster && !info.Loading }

func (v View) same(a, b fsm.Addr) bool { return v.scope.Same(a, b) }

func (v View) masterRestarted() bool {
	info := v.Info(v.Master.Addr)
	return info != nil && Restarted(v.Master, info)
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
