package plan

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

const (
	// StagingWait is how long a replica that is set aside may be without a link to the agent that restores.
	StagingWait = 5 * time.Second
	stagingPoll = time.Second
)

// stagingWatch is when the leader last asked the staged replica, and last found it being fed.
type stagingWatch struct {
	fsm.Staging
	asked, fed time.Time
}

// watchStaging gives a restore up once nothing feeds its replica. The agent that restores keeps
// the replica's link open until the switch, so the link shows that it lives, and no clocks are compared.
func (p *Planner) watchStaging() step {
	staging, w := p.m.Staging, &p.staging
	if staging.Addr.IsZero() {
		return p.endPause()
	}
	p.stage = Unstaging
	if w.Staging != staging {
		*w = stagingWatch{Staging: staging, fed: p.in.Now}
	}
	// A failover does not wait for this look.
	if left := stagingPoll - p.since(w.asked); left > 0 || p.m.ODown() && p.since(w.asked) < StagingWait {
		p.againIn(max(left, recheck))
		return p.endPause()
	}
	return p.inspect(staging.Addr, SurveyWait, func(info *observe.Info, err error) step {
		w.asked = p.in.Now
		patience := StagingWait
		if err != nil && !observe.IsRefused(err) {
			patience += max(p.m.Settings.DownAfter, time.Minute) // a node is silent while it frees its old data
		}
		if err == nil && info.RunID == staging.RunID && (info.Syncing || info.Loading || info.LinkUp) && !p.cached().Knows(info.Upstream) {
			w.fed = p.in.Now
		}
		if p.since(w.fed) > patience {
			return p.commit(fsm.Unstage{Name: p.m.Name, ReplID: staging.ReplID}, p.endRound)
		}
		p.againIn(stagingPoll)
		return p.endPause()
	})
}

// holdsFile reports whether a node has the data of a restore. An earlier leader may have promoted it.
func holdsFile(staging fsm.Staging, info *observe.Info) bool {
	return !info.Loading && !info.Syncing && (info.ReplID == staging.ReplID || info.ReplID2 == staging.ReplID)
}
