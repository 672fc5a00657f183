package health

import (
	"time"

	"sentineld/internal/core/observe"
)

const (
	// A node that does not answer is tried again after half the time that it has been silent, from
	// FirstRetry up to SteadyRetry, and once more at lastChance before it would count as down.
	FirstRetry  = 10 * time.Millisecond
	SteadyRetry = 200 * time.Millisecond
	lastChance  = 15 * time.Millisecond
	// crowd is how many failing nodes are retried at the steady pace. More take turns.
	crowd = 200
	// troubledInfo is the period of INFO while a master is down or failing over, or a link is down.
	troubledInfo = time.Second
	// loadingPoll is the period of INFO while a master loads: what it loaded decides whether it stays.
	loadingPoll = 100 * time.Millisecond
)

// UntilTick returns the time to the next turn in a cycle of the given period.
func (d *Detector) UntilTick(period time.Duration, now time.Time) time.Duration {
	return period - now.Sub(d.origin)%period
}

func (d *Detector) wait(n *node, at Moment) Probe { return Probe{Wait, at.Now.Add(d.pause(n, at))} }

// pause returns the time to a node's next ping.
func (d *Detector) pause(n *node, at Moment) time.Duration {
	pause := d.UntilTick(min(at.PingPeriod, at.InfoPeriod, d.master.Settings.DownAfter), at.Now)
	if n.seen.Err == nil {
		if info := n.seen.Info; info != nil && info.Loading && d.isMaster(n) {
			return min(pause, loadingPoll)
		}
		return pause
	}
	silent := at.Now.Sub(n.seen.Unanswered)
	if observe.Answered(n.seen.Err) || silent > time.Minute {
		return pause
	}
	turns := time.Duration(1 + at.Failing/crowd)
	pause = min(pause, min(max(silent/2, FirstRetry), SteadyRetry)*turns*turns)
	if left := n.due.Sub(at.Now) - lastChance; left > 0 {
		pause = min(pause, left)
	}
	return pause
}

func (d *Detector) infoDue(n *node, at Moment, connection uint64) bool {
	info, period := n.seen.Info, at.InfoPeriod
	outdated := info == nil || info.Loading || n.askedOn != connection
	if n.wantInfo || outdated {
		return true
	}
	// A master's replicas are often still connecting when its agents start. If it denies ROLE, only INFO shows them.
	awaitsReplicas := len(info.Replicas) == 0 && at.Now.Sub(n.seen.RoleSince) < period
	unsettled := info.IsMaster && (awaitsReplicas || n.shape == 0) || !info.IsMaster && !info.LinkUp
	if unsettled || d.troubled() {
		period = min(period, troubledInfo)
	}
	return at.Now.Sub(info.At) > period-period/20
}
