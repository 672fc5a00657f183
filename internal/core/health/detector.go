// Package health decides, for one agent, which of a master's nodes are down: what
// to ask each node and when, what its replies mean, and how the agent votes.
//
// A [Detector] is a step function. It is given the committed master, the time and
// the results of probes, and returns the next probe and its [News]. It does no I/O,
// reads no clock and starts no goroutine. Of the project it may import fsm, observe and topology.
package health

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

// Moment is the present, as the agent knows it.
type Moment struct {
	Now time.Time
	// TrustedFrom is when silence counts again, after the process was stalled.
	TrustedFrom time.Time
	// A healthy node is pinged and asked for INFO at these periods.
	PingPeriod, InfoPeriod time.Duration
	// Failing counts the nodes of all masters that do not answer.
	Failing int
}

// News is what the driver has to pass on.
type News struct {
	Events   []fsm.Event
	Warnings []Warning
	// Findings are to be proposed, in a [fsm.Discover].
	Findings []fsm.Finding
	// ProbeNow lists the nodes whose [Wait] is to end, and Reached those that answer after they did not.
	ProbeNow, Reached []fsm.Addr
	// Changed means that the leader should look at the observations again.
	Changed bool
	// VoteDue means that [Detector.Ballot] may have a ballot to cast.
	VoteDue bool
}

// Warning says why a node has gone down. Without a Cause, it has just refused the password.
type Warning struct {
	Addr   fsm.Addr
	Cause  fsm.Cause
	Reason error
}

// Detector judges the nodes of one master. Its methods must not be called concurrently.
type Detector struct {
	voter string
	same  func(a, b fsm.Addr) bool
	// origin is the start of the cycle that probes keep to.
	origin time.Time

	master *fsm.Master
	// acceptedAt is when the state first named the master's present process.
	acceptedAt time.Time
	// nodes holds the master first.
	nodes []*node
	news  News
}

// node is what a detector remembers of one address.
type node struct {
	addr fsm.Addr
	seen observe.Observation
	since
	// due is when the verdict changes if nothing else happens, or zero.
	due time.Time
	// doubtedUntil keeps the agent from voting until a fresh probe has had its time.
	doubtedUntil time.Time
	prober
}

// New returns a detector for the agent with the ID voter. It watches nothing until Update.
// same reports whether two addresses lead to one place, and must not block.
func New(voter string, same func(a, b fsm.Addr) bool, origin time.Time) *Detector {
	return &Detector{voter: voter, same: same, origin: origin}
}

// TakeNews returns what has happened since the last call. Call it after every method that is given a [Moment].
func (d *Detector) TakeNews() News {
	news := d.news
	d.news = News{}
	return news
}

func (d *Detector) node(addr fsm.Addr) *node {
	for _, n := range d.nodes {
		if n.addr == addr {
			return n
		}
	}
	return nil
}

func (d *Detector) isMaster(n *node) bool { return n == d.nodes[0] }

// Update follows the replicated state.
func (d *Detector) Update(m *fsm.Master, at Moment) {
	was, nodes := d.master, make([]*node, 0, 1+len(m.Replicas))
	for _, addr := range m.Addrs() {
		n := d.node(addr)
		if n == nil {
			n = &node{addr: addr}
		}
		nodes = append(nodes, n)
	}
	d.master, d.nodes = m, nodes
	d.followStop(was, at.Now)
	if was == nil {
		return
	}
	if was.Addr != m.Addr {
		d.switched(was.Addr, at.Now)
	} else if mayBeParked(was) && !mayBeParked(m) {
		d.nodes[0].abortedAt = at.Now
	}
	if m.Settings.DownAfter < was.Settings.DownAfter || m.Paused != was.Paused {
		d.news.ProbeNow = append(d.news.ProbeNow, m.Addrs()...)
	}
	if m.RunID != was.RunID {
		d.acceptedAt = at.Now
	}
	if m.RunID != was.RunID && d.masterRestarted() {
		d.askSoon(d.nodes[0])
	}
	acceptedRestart := m.RunID != was.RunID && was.Addr == m.Addr
	if len(m.Replicas) < len(was.Replicas) || acceptedRestart {
		d.Refresh(at.Now) // what was forgotten, or could not be trusted, may be found now
	}
	d.Judge(at)
	if _, voted := m.VoteOf(d.voter); voted || d.nodes[0].seen.Down != "" {
		d.news.VoteDue = true
	}
}

// followStop has the master probed when its process is reported to have ended, and gives a master that is back a clean record.
func (d *Detector) followStop(was *fsm.Master, now time.Time) {
	n, stopped := d.nodes[0], d.master.Run.Stopped
	switch {
	case was == nil && stopped == 0, was != nil && was.Run.Stopped == stopped:
		return
	case stopped != 0:
		n.stoppedAt = now
	default:
		n.stoppedAt, n.masterSince = time.Time{}, now
	}
	d.askSoon(n)
}

// switched starts the new master with a clean record. The old one is judged again, as a replica.
func (d *Detector) switched(from fsm.Addr, now time.Time) {
	if old := d.node(from); old != nil {
		old.seen.Down, old.seen.DownSince, old.stoppedAt = "", time.Time{}, time.Time{}
	}
	n := d.nodes[0]
	n.seen.Down, n.seen.DownSince, n.masterSince = "", time.Time{}, now
	if n.seen.Info == nil || !n.seen.Info.IsMaster {
		d.askSoon(n)
	}
}

// Refresh has INFO taken soon from the nodes that have given none since the time given.
func (d *Detector) Refresh(since time.Time) {
	for _, n := range d.nodes {
		if n.seen.Info == nil || n.seen.Info.At.Before(since) {
			d.askSoon(n)
		}
	}
}

// AskAgain has INFO taken from a node with its next ping, because its finding could not be committed.
func (d *Detector) AskAgain(addr fsm.Addr) {
	if n := d.node(addr); n != nil {
		n.wantInfo = true
	}
}

func (d *Detector) askSoon(n *node) {
	n.wantInfo = true
	d.news.ProbeNow = append(d.news.ProbeNow, n.addr)
}

// AccessChanged has a node's rights checked again, because the credentials or the names of commands are new.
func (d *Detector) AccessChanged(addr fsm.Addr) {
	n := d.node(addr)
	n.wantAudit, n.hidesConfig = true, false
	d.news.ProbeNow = append(d.news.ProbeNow, addr)
}

// Observation returns what is known of one node.
func (d *Detector) Observation(addr fsm.Addr) observe.Observation {
	if n := d.node(addr); n != nil {
		return n.seen
	}
	return observe.Observation{}
}

// Observations returns a copy of what is known of all nodes.
func (d *Detector) Observations() observe.Observations {
	all := make(observe.Observations, len(d.nodes))
	for _, n := range d.nodes {
		all[n.addr] = n.seen
	}
	return all
}

// Failing counts the nodes whose last ping failed.
func (d *Detector) Failing() (count int) {
	for _, n := range d.nodes {
		if n.seen.Err != nil {
			count++
		}
	}
	return count
}

// AllAnswer reports whether every node has answered its last ping.
func (d *Detector) AllAnswer() bool {
	return !slices.ContainsFunc(d.nodes, func(n *node) bool { return n.seen.Err != nil || !n.seen.Unanswered.IsZero() })
}

// Answers reports whether a node has been reached, and its last ping that has ended got a valid reply.
func (d *Detector) Answers(addr fsm.Addr) bool {
	n := d.node(addr)
	return n != nil && n.seen.Err == nil && !n.seen.LastValid.IsZero()
}

func (d *Detector) view(now time.Time) topology.View {
	return topology.New(d.master, d.Observations(), topology.Scope{Same: d.same}, now)
}

func (d *Detector) masterRestarted() bool {
	info := d.nodes[0].seen.Info
	return info != nil && topology.Restarted(d.master, info)
}

// troubled reports whether the replicas are to be watched closely.
func (d *Detector) troubled() bool {
	accused := len(d.master.Votes) > 0 || d.nodes[0].seen.Down != ""
	return accused || d.master.Failover != nil || d.masterRestarted()
}

// IsForeign reports whether another deployment's process has taken a node's address. At the master's
// own address that takes a replica with the name's data: without one, the group has no other data to go by.
func (d *Detector) IsForeign(addr fsm.Addr, now time.Time) bool {
	n := d.node(addr)
	if n == nil || n.seen.Info == nil || topology.PositionOf(d.master, n.seen.Info).Known() { // spares nearly every caller the view
		return false
	}
	return d.isForeign(addr, n.seen.Info, now)
}

func (d *Detector) isForeign(addr fsm.Addr, info *observe.Info, now time.Time) bool {
	m := d.master
	v := d.view(now)
	holdsData := func(r fsm.Replica) bool {
		replica := v.Info(r.Addr)
		return replica != nil && topology.PositionOf(m, replica).Known()
	}
	return v.IsStranger(addr, info) && (addr != m.Addr || slices.ContainsFunc(m.Replicas, holdsData))
}

func (d *Detector) emit(n *node, eventType, detail string) {
	event := d.master.Event(eventType, detail)
	if !d.isMaster(n) {
		event = d.master.ReplicaEvent(eventType, n.addr)
		event.Detail = detail
	}
	d.news.Events = append(d.news.Events, event)
}
