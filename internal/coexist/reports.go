package coexist

import (
	"context"
	"strconv"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/redis/hello"
	"sentineld/internal/wake"
)

// gatherReports runs on the leader. It casts the redis-sentinels' down reports
// as votes, and tells them of a switch directly: the switch has just cut their subscriptions.
func (n *Neighbours) gatherReports(ctx context.Context) {
	var told map[string]fsm.Ref
	for round := busyPeriod; wake.Sleep(ctx, round, nil); {
		round = quietPeriod
		before := told
		told = map[string]fsm.Ref{}
		work := map[fsm.Sentinel][]*fsm.Master{}
		for m := range n.cfg.Group.State().Masters() {
			for _, s := range m.Sentinels {
				work[s], told[m.Name], round = append(work[s], m), m.Ref(), busyPeriod
			}
		}
		if !n.cfg.Leading() {
			continue
		}
		var asking sync.WaitGroup
		for s, masters := range work {
			asking.Go(func() { n.exchangeReports(ctx, s, masters, before) })
		}
		asking.Wait()
	}
}

func (n *Neighbours) exchangeReports(ctx context.Context, s fsm.Sentinel, masters []*fsm.Master, told map[string]fsm.Ref) {
	group := n.cfg.Group
	deadline := time.Now().Add(askTimeout)
	asking, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	cast := fsm.Cast{Voter: s.ID}
	for _, m := range masters {
		if told[m.Name] != m.Ref() {
			_, _ = n.link(s.Addr).Publish(ctx, deadline, hello.Channel, n.cfg.Watchers.Hello(m).String()) // the next regular hello says the same
		}
		if len(m.Votes) == 0 {
			continue
		}
		addr, ballot := n.cfg.Announce(m.Addr), fsm.Ballot{Ref: m.Ref()}
		reply, _ := n.ask(asking, s.Addr, "IS-MASTER-DOWN-BY-ADDR", addr.Host, strconv.Itoa(addr.Port), "0", "*")
		if len(reply) > 0 && reply[0] == "1" {
			ballot.Cause = fsm.CauseDown
		}
		if vote, voted := m.VoteOf(s.ID); vote.Cause != ballot.Cause || voted && vote.Term != group.Term() {
			cast.Ballots = append(cast.Ballots, ballot)
		}
	}
	if len(cast.Ballots) > 0 {
		ctx, cancel := context.WithTimeout(ctx, askTimeout)
		defer cancel()
		_, _ = group.Propose(ctx, cast) // the next round sees whether it is still due
	}
}
