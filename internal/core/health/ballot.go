package health

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// doubtWait is enough for a new connection and a ping.
const doubtWait = 300 * time.Millisecond

// Voting is what an agent has to do about its vote.
type Voting int

// The ways to go on.
const (
	// UpToDate means that the committed vote equals the verdict.
	UpToDate Voting = iota
	// CastNow means that the ballot is to be proposed.
	CastNow
	// NotYet means that the verdict must first survive a fresh probe.
	NotYet
)

// Ballot returns this agent's verdict on the master, and whether to cast it in the given Raft term.
func (d *Detector) Ballot(term uint64, at Moment) (fsm.Ballot, Voting) {
	n := d.nodes[0]
	ballot := fsm.Ballot{Ref: d.master.Ref(), Cause: n.seen.Down}
	switch vote, _ := d.master.VoteOf(d.voter); {
	case vote.Cause == ballot.Cause && (ballot.Cause == "" || vote.Term >= term):
		return ballot, UpToDate
	case ballot.Cause != "" && at.Now.Before(later(at.TrustedFrom, n.doubtedUntil)):
		return ballot, NotYet
	}
	return ballot, CastNow
}

// Doubt is for an agent that has just found a leader. It may have been cut off itself, with its probe of the
// master stuck in the cut. If Doubt returns true, the driver interrupts that probe, and a fresh one comes before any vote.
func (d *Detector) Doubt(at Moment) bool {
	n := d.nodes[0]
	answered := n.seen.Err != nil && (observe.Answered(n.seen.Err) || observe.IsRefused(n.seen.Err))
	if answered || !n.seen.Failing(at.Now, doubtWait) {
		return false
	}
	n.doubtedUntil = at.Now.Add(doubtWait)
	d.news.ProbeNow = append(d.news.ProbeNow, n.addr)
	return true
}
