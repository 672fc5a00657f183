package sim

import (
	"fmt"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/plan"
)

// Rule is something that must hold in every story.
type Rule string

// The rules. docs/testing.md explains each.
const (
	OneMasterPerEpoch   Rule = "one-master-per-epoch"
	EpochsRise          Rule = "epochs-rise"
	OneAnnouncement     Rule = "one-announcement"
	Majority            Rule = "majority"
	Witnesses           Rule = "witnesses"
	AuthorizedPromotion Rule = "authorized-promotion"
	Recovery            Rule = "recovery"
	ConfirmedWrites     Rule = "confirmed-writes"
	PlannedWrites       Rule = "planned-writes"
	DurableWrites       Rule = "durable-writes"
	Fenced              Rule = "fenced"
	Calm                Rule = "calm"
	KnownActions        Rule = "known-actions"
	OneStart            Rule = "one-start"
)

const (
	// recoveryLimit allows for the trial of a restarted master, a stray's grace and a full sync, one after the other. Loading comes on top.
	recoveryLimit = 30 * time.Second
	// voteLife is for how long a vote may outlast its cause.
	voteLife = 3 * time.Second
)

// Violation is the first rule that a story broke.
type Violation struct {
	Rule   Rule
	At     time.Duration
	Detail string
}

func (v *Violation) Error() string { return fmt.Sprintf("%s at %v: %s", v.Rule, v.At, v.Detail) }

// referee keeps what the rules need, from outside the agents.
type referee struct {
	Outcome
	// masters holds the master of each config epoch.
	masters map[uint64]fsm.Addr
	outages []outage
	// forgotten holds the nodes that an operator has made the group forget.
	forgotten []*node
	// milestone is called once, when a leader next reaches a step of a failover.
	milestone trigger
	ledger
}

type trigger struct {
	skip int
	// at, if set, is the only milestone that counts.
	at plan.Milestone
	do func()
}

func (t *trigger) reached(milestone plan.Milestone) {
	t.skip--
	if do := t.do; do != nil && t.skip < 0 && (t.at == "" || t.at == milestone) {
		t.do = nil
		do()
	}
}

// outage is a time in which a node failed some agents. until is never while it lasts.
type outage struct {
	node        *node
	agents      []host
	from, until time.Duration
}

func (w *world) violate(rule Rule, detail string) {
	if w.referee.Violation == nil {
		w.referee.Violation = &Violation{rule, w.now, detail}
		w.note("RULE", w.referee.Violation.Error())
	}
}

func (w *world) checkCommit(before *fsm.Master, outcome fsm.Outcome) {
	r, m := &w.referee, w.group.state.Master(masterName)
	if before == nil {
		r.masters = map[uint64]fsm.Addr{}
		return
	}
	if named, ok := r.masters[m.ConfigEpoch]; ok && named != m.Addr {
		w.violate(OneMasterPerEpoch, fmt.Sprintf("epoch %d names %s and %s", m.ConfigEpoch, named, m.Addr))
	}
	r.masters[m.ConfigEpoch] = m.Addr
	if m.ConfigEpoch < before.ConfigEpoch {
		w.violate(EpochsRise, fmt.Sprintf("the config epoch fell to %d", m.ConfigEpoch))
	}
	if w.kind == Durable && m.Promise.Open() && m.Promise.Floor != before.Promise.Floor {
		w.releaseOthers(m.Promise.Confirmers)
	}
	for _, n := range r.forgotten {
		if !m.Knows(n.addr) {
			n.damagedAt = w.now
		}
		if !m.Promise.Open() && !m.Knows(n.addr) {
			n.releasedAt = w.now
		}
	}
	if outcome.Epoch != 0 && m.Failover.Cause != fsm.CauseManual {
		w.checkVoters(m)
	}
	if m.Addr != before.Addr {
		r.Switches++
		if old := w.nodeAt(before.Addr); len(r.promised) > 0 && w.master().data.includes(r.promised[len(r.promised)-1].data) {
			old.relievedAt = w.now
		}
		// A leader that takes over a planned switch can prove nothing while the old master is silent. The writes must be there all the same.
		old := w.nodeAt(before.Addr)
		unprovable := w.kind == Planned && (old.frozen || old.busy)
		r.mayLoseWrites = r.mayLoseWrites || m.Failover == nil || !m.Failover.Lossless && !unprovable
		// As the network heals, voters may find a replica a moment before the master, and so cause one switch.
		if w.kind == Blind && (r.outages[0].until == never || r.Switches > 1) {
			w.violate(Calm, "a healthy master was replaced")
		}
	}
	if slices.ContainsFunc(outcome.Events, func(e fsm.Event) bool { return e.Type == fsm.EventPromiseGivenUp }) {
		if w.kind == OneHost || w.kind == OneZone {
			w.violate(DurableWrites, "the promise was given up over one host")
		}
		r.givenUpAt = w.now
	}
	if f := m.Failover; m.Addr != before.Addr && f != nil && f.Force && r.givenUpAt > 0 {
		r.forced = append(r.forced, forced{w.nodeAt(m.Addr).data, w.nodeAt(m.Addr).masterSince})
	}
}

// checkVoters needs a quorum for whom the master had really failed.
func (w *world) checkVoters(m *fsm.Master) {
	n := w.nodeAt(m.Addr)
	if reportedEnd := n.dead && m.Run.Stopped != 0; n.runID != m.RunID || !n.isMaster || reportedEnd {
		return
	}
	var justified int
	for _, a := range w.agents {
		if slices.Contains(m.Failover.Voters, a.id) && w.failed(n, a, m.Settings.DownAfter) {
			justified++
		}
	}
	if justified < m.Settings.Quorum {
		w.violate(Witnesses, fmt.Sprintf("%s had failed only %d of %v", n, justified, m.Failover.Voters))
	}
}

// failed reports whether the node began to fail the agent about down-after ago, and did so until lately.
func (w *world) failed(n *node, a *agent, downAfter time.Duration) bool {
	var early, lately bool
	for _, o := range w.referee.outages {
		if o.node == n && (o.agents == nil || slices.Contains(o.agents, a.host)) {
			early = early || o.from <= w.now-a.real(downAfter)*9/10
			lately = lately || o.until == never || o.until >= w.now-voteLife
		}
	}
	return early && lately
}

func (w *world) checkAnnouncements(a *agent, events []fsm.Event) {
	for _, e := range events {
		if e.Type != fsm.EventSwitchMaster {
			continue
		}
		if e.From != a.announced {
			w.violate(OneAnnouncement, fmt.Sprintf("%s announced a switch from %s, and had named %s", a.id, e.From, a.announced))
		}
		a.announced = e.MasterAddr
	}
	if named := a.master().Addr; named != a.announced {
		w.violate(OneAnnouncement, fmt.Sprintf("%s names %s without having announced it", a.id, named))
	}
}

// checkOrder judges an order as the leader sends it.
func (w *world) checkOrder(l *leadership, order plan.Order, verified bool) {
	if changesRole(order.Verb) && !verified && !w.leads(l.a, l.term) {
		w.violate(Majority, fmt.Sprintf("%s changes the role of %s without a majority", l.a.id, order.Addr))
	}
	m := l.a.master()
	chosen := m.Switching() && (m.Failover.To == order.Addr || m.Failover.Source == order.Addr)
	promotes := changesRole(order.Verb) && order.Verb != plan.Park && order.Upstream.IsZero()
	if promotes && !chosen && m.Addr != order.Addr {
		w.violate(AuthorizedPromotion, fmt.Sprintf("%s promotes %s, which the group has not chosen", l.a.id, order.Addr))
	}
}

func (w *world) checkFence(n *node) {
	if m := w.group.state.Master(masterName); w.underRun && n.masterSince == n.started && n.started > 0 && !m.Paused {
		w.violate(OneStart, fmt.Sprintf("%s started as a master, and took a write", n))
	}
	if w.kind == Fence && n != w.master() {
		w.violate(Fenced, fmt.Sprintf("%s took a write after it had been replaced", n))
	}
}

// replicas returns the nodes that the group answers for. It has no say over one that it was told to forget, unless that follows the master again.
func (w *world) replicas() []*node {
	m, master := w.group.state.Master(masterName), w.master()
	return slices.DeleteFunc(slices.Clone(w.nodes), func(n *node) bool {
		r, _ := m.Replica(n.addr)
		left := slices.Contains(w.referee.forgotten, n) && !w.underRun && n.upstream != master && r.RunID == ""
		return n == master || n.gone || left
	})
}

// disorder says what keeps the deployment from being in order, or nothing.
func (w *world) disorder() string {
	m, master := w.group.state.Master(masterName), w.master()
	replicas := w.replicas()
	canConfirm := w.kind.durable() && len(replicas) >= m.Settings.SyncReplicas
	serves := master.running() && master.isMaster && master.runID == m.RunID
	switch {
	case m.Failover != nil || m.ODown():
		return "a failover is under way, or due"
	case !serves || w.now < master.pausedUntil:
		return "the master takes no writes"
	case canConfirm && w.referee.lastPromised < w.now-time.Second:
		return "no write is confirmed"
	case canConfirm && w.kind != OneZone && len(m.Promise.Confirmers) < len(replicas):
		return "a replica is not recorded as confirming writes"
	}
	for _, n := range replicas {
		r, known := m.Replica(n.addr)
		inSync := n.linkUp() && n.replID == master.replID && known && r.RunID == n.runID
		if !inSync {
			return n.addr.Host + " is not in sync"
		}
	}
	for _, a := range w.agents {
		if !a.dead && a.master().Ref() != m.Ref() {
			return a.id + " names another master"
		}
	}
	return ""
}
