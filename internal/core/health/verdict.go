package health

import (
	"errors"
	"fmt"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

// shortestRoleWait lets the leader follow a master that was handed over, before anyone votes against it.
const shortestRoleWait = 2 * time.Second

// since holds the times that a verdict counts from. A zero time means never.
type since struct {
	// masterSince is when the node became the master, for this agent. Nothing before counts against it.
	masterSince time.Time
	// refusedSince is since when every attempt to reach the node was refused or hung up on.
	refusedSince time.Time
	// loadingSince is when a restarted node was first seen, for as long as it loads.
	loadingSince time.Time
	// abortedAt is when a switch was last given up. The leader gets the full wait to restore a master that it left read-only.
	abortedAt time.Time
	// stoppedAt is when this agent learnt that the master's process was reported to have ended.
	stoppedAt time.Time
}

// evidence is all that the verdict on one node rests on.
type evidence struct {
	settings *fsm.Settings
	isMaster bool
	seen     *observe.Observation
	since
	lostData bool
	// switching excuses a master that the leader has made read-only.
	switching bool
}

// mayBeParked reports whether a failover is under way that could make the master read-only.
func mayBeParked(m *fsm.Master) bool { return m.Switching() && m.Failover.Cause != fsm.CauseRole }

// verdict returns the first cause for which the node will count as down if
// nothing changes, and from when. The cause is empty for a healthy node.
func (e evidence) verdict() (cause fsm.Cause, due time.Time) {
	consider := func(c fsm.Cause, from time.Time, wait time.Duration) {
		if from.IsZero() {
			return
		}
		if at := later(from, e.masterSince).Add(wait); cause == "" || at.Before(due) {
			cause, due = c, at
		}
	}
	if observe.IsAuth(e.seen.Err) {
		consider(fsm.CauseAuth, e.seen.Unanswered, e.settings.DownAfter)
	}
	consider(fsm.CauseDown, e.seen.Unanswered, e.settings.DownAfter)
	if !e.isMaster {
		return cause, due
	}
	if e.settings.RebootDownAfter > 0 {
		consider(fsm.CauseDown, e.loadingSince, e.settings.RebootDownAfter)
	}
	if info := e.seen.Info; info != nil && !info.IsMaster && !e.switching {
		from := e.seen.RoleSince
		if info.Parked() {
			from = later(from, e.abortedAt)
		}
		consider(fsm.CauseRole, from, max(e.settings.DownAfter, shortestRoleWait))
	}
	if e.lostData {
		consider(fsm.CauseDataLoss, e.seen.Info.At, 0)
	}
	return cause, due
}

// crashDue returns when a master whose port refuses connections counts as crashed, or zero.
func (e evidence) crashDue() time.Time {
	refusing := !e.refusedSince.IsZero() && observe.IsRefused(e.seen.Err)
	if !refusing || !e.isMaster || e.settings.CrashDownAfter == 0 {
		return time.Time{}
	}
	return later(e.refusedSince, e.masterSince).Add(e.settings.CrashDownAfter)
}

// exitDue returns when a master that was reported to have ended counts as down, or zero. The report alone is not enough.
func (e evidence) exitDue() time.Time {
	info := e.seen.Info
	switch {
	case !e.isMaster || e.stoppedAt.IsZero():
		return time.Time{}
	case e.seen.Err != nil || info != nil && !info.IsMaster:
		return e.stoppedAt
	case info != nil && info.At.After(e.stoppedAt):
		return time.Time{}
	}
	return e.stoppedAt.Add(doubtWait)
}

// at returns why the node is down at now, and when to look again if nothing
// else happens. A crash gives way to any other cause, which asks less of the leader.
func (e evidence) at(now time.Time) (down fsm.Cause, again time.Time) {
	cause, due := e.verdict()
	switch exit := e.exitDue(); {
	case exit.IsZero():
	case !now.Before(exit):
		return fsm.CauseExit, time.Time{}
	case cause == "" || exit.Before(due):
		cause, due = fsm.CauseExit, exit
	}
	if cause != "" && !now.Before(due) {
		return cause, time.Time{}
	}
	switch crash := e.crashDue(); {
	case crash.IsZero():
	case !now.Before(crash):
		return fsm.CauseCrash, due
	case cause == "" || crash.Before(due):
		return "", crash
	}
	return "", due
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// Due returns when Judge is to be called if nothing else happens, or zero.
func (d *Detector) Due() (due time.Time) {
	for _, n := range d.nodes {
		if due.IsZero() || !n.due.IsZero() && n.due.Before(due) {
			due = n.due
		}
	}
	return due
}

// Judge brings the verdicts on all nodes up to date.
func (d *Detector) Judge(at Moment) {
	for _, n := range d.nodes {
		d.judge(n, at)
	}
}

func (d *Detector) judge(n *node, at Moment) {
	e := evidence{settings: &d.master.Settings, isMaster: d.isMaster(n), seen: &n.seen, since: n.since, switching: mayBeParked(d.master)}
	loss := topology.NoLoss
	if e.isMaster {
		loss = d.dataLoss(at.Now)
	}
	e.lostData = loss != topology.NoLoss
	down, again := e.at(at.Now)
	if down != "" && n.seen.Down == "" && at.Now.Before(at.TrustedFrom) {
		down, again = "", at.TrustedFrom
	}
	n.due = again
	switch {
	case down == n.seen.Down:
		return
	case n.seen.Down == "":
		n.seen.DownSince = at.Now
		d.emit(n, fsm.EventSDown, "")
		d.news.Warnings = append(d.news.Warnings, Warning{Addr: n.addr, Cause: down, Reason: n.reason(down, loss)})
	case down == "":
		n.seen.DownSince = time.Time{}
		d.emit(n, fsm.EventSDownOver, "")
	}
	n.seen.Down = down
	d.news.VoteDue, d.news.Changed = d.news.VoteDue || e.isMaster, true
}

func (n *node) reason(cause fsm.Cause, loss topology.Loss) error {
	switch {
	case cause == fsm.CauseDataLoss:
		return fmt.Errorf("%v, and a replica holds more", loss)
	case cause == fsm.CauseExit:
		return errors.New("its process has ended, and the group has promoted no other")
	case cause == fsm.CauseRole:
		return errors.New("it keeps reporting itself a replica")
	case n.seen.Err != nil:
		return n.seen.Err
	case !n.loadingSince.IsZero():
		return errors.New("it is still loading after a restart")
	}
	return errors.New("no reply")
}

var errNotAskedYet = errors.New("not asked since the master restarted")

// dataLoss goes only by replies that are new enough. An older one of the master may be from the process
// before the one that the group accepted. An older one of a replica may be from before it restarted too.
func (d *Detector) dataLoss(now time.Time) topology.Loss {
	master := d.nodes[0].seen
	if !d.masterRestarted() || master.Info.At.Before(d.acceptedAt) {
		return topology.NoLoss
	}
	nodes := d.Observations()
	for addr, o := range nodes {
		outdated := o.Current() != nil && o.Info.At.Before(master.Start.Seen)
		// A verdict that stands is not withdrawn for the moment until the replicas have answered.
		if outdated && master.Down == "" {
			o.Err = errNotAskedYet
			nodes[addr] = o
		}
	}
	return topology.New(d.master, nodes, topology.Scope{Same: d.same}, now).DataLoss()
}
