package monitor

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

// evidence is all that the verdict on one node rests on.
type evidence struct {
	settings fsm.Settings
	isMaster bool
	seen     observe.Observation
	// mastered is when the node became the master, for this agent. Nothing before counts against it.
	mastered time.Time
	// closed is since when every attempt to reach the node was refused or hung up on.
	closed time.Time
	// rebooted is when a restarted node was first seen, for as long as it loads.
	rebooted time.Time
	lostData bool
	// switching excuses a master that the leader has made read-only. After the
	// switch is aborted, the leader gets the full wait to restore it.
	switching bool
	aborted   time.Time
}

// mayBeParked reports whether a failover is under way that could make the master read-only.
func mayBeParked(m *fsm.Master) bool { return m.Switching() && m.Failover.Cause != fsm.CauseRole }

// verdict returns the first cause for which the node will count as down if
// nothing changes, and from when. The cause is empty for a healthy node.
func (e evidence) verdict() (cause fsm.Cause, due time.Time) {
	consider := func(c fsm.Cause, since time.Time, wait time.Duration) {
		if since.IsZero() {
			return
		}
		if at := later(since, e.mastered).Add(wait); cause == "" || at.Before(due) {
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
		consider(fsm.CauseDown, e.rebooted, e.settings.RebootDownAfter)
	}
	if info := e.seen.Info; info != nil && !info.IsMaster && !e.switching {
		since := e.seen.RoleSince
		if info.Parked() {
			since = later(since, e.aborted)
		}
		consider(fsm.CauseRole, since, max(e.settings.DownAfter, shortestRoleWait))
	}
	if e.lostData {
		consider(fsm.CauseDataLoss, e.seen.Info.At, 0)
	}
	return cause, due
}

// crashDue returns when a master whose port refuses connections counts as crashed, or zero.
func (e evidence) crashDue() time.Time {
	if !e.isMaster || e.settings.CrashDownAfter == 0 || e.closed.IsZero() || !observe.IsRefused(e.seen.Err) {
		return time.Time{}
	}
	return later(e.closed, e.mastered).Add(e.settings.CrashDownAfter)
}

// at returns why the node is down at now, and when to look again if nothing
// else happens. A crash gives way to any other cause, which asks less of the leader.
func (e evidence) at(now time.Time) (down fsm.Cause, again time.Time) {
	cause, due := e.verdict()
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

// judge brings the node's verdict up to date, and sets the timer for the next.
func (n *node) judge() {
	w, m := n.watch, n.watch.master
	if n.life.Err() != nil {
		return
	}
	e := evidence{
		settings: m.Settings, isMaster: n.addr == m.Addr, seen: n.seen,
		mastered: n.mastered, closed: n.closed, rebooted: n.rebooted, switching: mayBeParked(m), aborted: n.aborted,
	}
	now, loss := time.Now(), topology.NoLoss
	if e.isMaster && n.seen.Info != nil && topology.Restarted(m, n.seen.Info) {
		loss = topology.New(m, w.observations(), w.monitor.cfg.Same, now).DataLoss()
	}
	e.lostData = loss != topology.NoLoss
	down, again := e.at(now)
	if down != "" && n.seen.Down == "" {
		if trusted := w.monitor.cfg.Stalls.Trusted(m.Settings.DownAfter); now.Before(trusted) {
			down, again = "", trusted
		}
	}
	n.due = again
	if again.IsZero() {
		n.timer.Stop()
	} else {
		n.timer.Reset(again.Sub(now))
	}
	if down == n.seen.Down {
		return
	}
	switch {
	case n.seen.Down == "":
		n.seen.DownSince = now
		w.monitor.emit(n.event("+sdown", ""))
		n.explain(down, loss)
	case down == "":
		n.seen.DownSince = time.Time{}
		w.monitor.emit(n.event("-sdown", ""))
	}
	n.seen.Down = down
	if e.isMaster {
		w.monitor.ballots.add(m.Name)
	}
	w.monitor.cfg.Changed(m.Name)
}

func (n *node) explain(cause fsm.Cause, loss topology.Loss) {
	reason := n.seen.Err
	switch {
	case cause == fsm.CauseDataLoss:
		reason = fmt.Errorf("%v, and a replica holds more", loss)
	case cause == fsm.CauseRole:
		reason = errors.New("it keeps reporting itself a replica")
	case reason == nil && !n.rebooted.IsZero():
		reason = errors.New("it is still loading after a restart")
	case reason == nil:
		reason = errors.New("no reply")
	}
	n.watch.monitor.cfg.Logger.Info("a node is down", "master", n.watch.master.Name, "node", n.addr.String(), "cause", string(cause), "reason", reason)
}

func (n *node) event(typ, detail string) fsm.Event {
	m := n.watch.master
	if n.addr == m.Addr {
		return m.Event(typ, detail)
	}
	event := m.ReplicaEvent(typ, n.addr)
	event.Detail = detail
	return event
}
