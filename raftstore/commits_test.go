package raftstore

import (
	"slices"
	"testing"
	"time"
)

func TestTheNewsOfACommitNamesOnlyWhatTheMemberIsKnownToHold(t *testing.T) {
	member := progress{term: 3, matched: 10, matchedTerm: 2, told: 8}
	for name, test := range map[string]struct{ term, committed, want uint64 }{
		"it holds the commit":    {3, 9, 9},
		"it lags":                {3, 12, 10},
		"it knows":               {3, 8, 0},
		"what an older term saw": {4, 10, 0},
	} {
		req := member.news(test.term, test.committed)
		if (req == nil) != (test.want == 0) || req != nil && (req.LeaderCommitIndex != test.want || req.PrevLogEntry != 10 || req.PrevLogTerm != 2) {
			t.Errorf("%s: got %+v", name, req)
		}
	}
}

// Left to Raft, the followers would hear of each change after commitTimeout at the earliest.
func TestFollowersHearOfACommitWithoutAnotherEntryOrATimeout(t *testing.T) {
	w := newNetwork(t)
	agents := w.group(3)
	var waits []time.Duration
	var entries []uint64
	for n := 2; n < 11; n++ {
		before := agents[0].State().Index
		agents[0].setParallelSyncs(n)
		committed := time.Now()
		for _, a := range agents {
			w.until("the change", func() bool { return a.parallelSyncs() == n })
		}
		waits, entries = append(waits, time.Since(committed)), append(entries, agents[0].State().Index-before)
	}
	if slices.Min(waits) >= commitTimeout/2 || slices.Min(entries) != 1 {
		t.Errorf("the changes took %v to arrive, and %v entries", waits, entries)
	}
}

func TestOnlyARecentCommitStandsForTheCheckOfTheLeadership(t *testing.T) {
	w := newNetwork(t)
	agents := w.group(3)
	var leader *Leader
	var host *testAgent
	beforeCommit := time.Now()
	agents[0].setParallelSyncs(2)
	w.until("a leader", func() bool {
		return slices.ContainsFunc(agents, func(a *testAgent) bool {
			host, leader = a, a.node.Load().leader.Load()
			return leader != nil && leader.VerifySince(t.Context(), beforeCommit) == nil
		})
	})
	w.part(1, host)
	time.Sleep(host.cfg.Heartbeat / 2) // the age at which an answer no longer counts
	if leader.VerifySince(t.Context(), beforeCommit) == nil {
		t.Error("an old commit stood for the check")
	}
}
