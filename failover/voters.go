package failover

import (
	"context"
	"errors"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

var errBlindVoters = errors.New("the agents that see it down cannot reach its replica either, and the leader reaches both: fix the network of those agents")

// checkVoters returns an error if the master is well and a switch would help none of the agents that voted.
func (w *worker) checkVoters(ctx context.Context, v view, cause fsm.Cause, votes []fsm.Vote) error {
	if cause != fsm.CauseDown || v.Serving() == nil {
		return nil
	}
	m, choice := v.Master, v.Choose(topology.Request{})
	if !choice.Found() {
		return nil
	}
	answers := w.askPeers(ctx, Question{Nodes: []Place{{m.Name, m.Addr}, {m.Name, choice.Chosen.Addr}}, Fresh: true})
	if helpsNoVoter(votes, answers, m.Settings.Quorum) {
		w.blindVotersAt = time.Now()
	}
	// When their network heals, they may find the replica a moment before the master.
	if time.Since(w.blindVotersAt) < healWait {
		return errBlindVoters
	}
	return nil
}

// helpsNoVoter judges the members' answers about the master and the candidate. A voter that gave none proves nothing.
func helpsNoVoter(votes []fsm.Vote, answers map[string]Answer, quorum int) bool {
	var notHelped int
	for _, vote := range votes {
		ages := answers[vote.Voter].Ages
		if len(ages) != 2 {
			continue
		}
		reachesMaster, reachesCandidate := ages[0] >= 0, ages[1] >= 0
		if reachesCandidate && !reachesMaster {
			return false
		}
		notHelped++
	}
	return notHelped >= quorum
}
