package failover

import (
	"context"
	"time"

	"sentineld/internal/core/plan"
	"sentineld/internal/core/topology"
	"sentineld/internal/wake"
)

const (
	transferCheckPeriod = time.Second
	// unreachableAfter is how long a node must have left the leader unanswered before other members are asked about it.
	unreachableAfter = time.Second
	// reachMargin is by how much a peer's last answer must be later than the leader's first failure.
	reachMargin = 300 * time.Millisecond
	// The monitor gets this many polls of this length to find a node again.
	recoveryPolls = 12
	recoveryPoll  = 100 * time.Millisecond
	maxQuestion   = 256
)

// unreached is a node that does not answer this agent.
type unreached struct {
	Place
	since time.Time
	// needed marks a replica of a master that is down.
	needed bool
}

func (cfg *Config) unreached(atLeast time.Duration) (all []unreached) {
	now := time.Now()
	for m := range cfg.State().Masters() {
		if cfg.AllAnswer != nil && cfg.AllAnswer(m.Name) {
			continue
		}
		for addr, o := range cfg.Observe(m.Name) {
			if o.Failing(now, plan.SurveyWait) && now.Sub(o.Unanswered) >= atLeast {
				all = append(all, unreached{Place: Place{Master: m.Name, Addr: addr}, since: o.Unanswered, needed: m.ODown() && !m.Paused && addr != m.Addr})
			}
		}
	}
	return all
}

// transferIfNodesUnreachable runs until the term ends. It hands the leadership to a member that
// reaches all that this agent does and more, or that reaches a replica without which a failover is stuck.
func (t *term) transferIfNodesUnreachable(ctx context.Context) {
	for wake.Sleep(ctx, transferCheckPeriod, t.noCandidate) {
		missing := t.cfg.unreached(unreachableAfter)
		if len(missing) > 0 && !time.Now().Before(t.cfg.Trusted(unreachableAfter)) {
			t.transferToOneWhoReaches(ctx, missing[:min(len(missing), maxQuestion)])
		}
	}
}

func (t *term) transferToOneWhoReaches(ctx context.Context, missing []unreached) {
	var q Question
	for _, u := range missing {
		q.Nodes = append(q.Nodes, u.Place)
	}
	for member, answer := range t.ask(ctx, t.group.Peers(), q, plan.LongSurveyWait) {
		node, better := t.reachesMore(ctx, missing, answer)
		if !better {
			continue
		}
		t.cfg.Logger.Warn("another member reaches a node that this leader does not", "member", member, "master", node.Master, "node", node.Addr.String())
		if err := t.group.Transfer(ctx, member); err == nil {
			return
		}
	}
}

// reachesMore reports whether the member that gave the answer should lead, and names a node that only it reaches.
func (t *term) reachesMore(ctx context.Context, missing []unreached, a Answer) (Place, bool) {
	for i, u := range missing[:min(len(missing), len(a.Ages))] {
		reachedSince := a.Ages[i] >= 0 && a.Ages[i]+reachMargin <= time.Since(u.since)
		m := t.cfg.State().Master(u.Master)
		if !reachedSince || m == nil {
			continue
		}
		stuck := u.needed && !t.cfg.cached(m).Choose(topology.Request{}).Found()
		// The node may have come back for everyone while the question was under way.
		if (!a.Blind || stuck) && !t.awaitRecovery(ctx, u.Place) {
			return u.Place, true
		}
	}
	return Place{}, false
}

// awaitRecovery reports whether the monitor finds the node again within a moment.
func (t *term) awaitRecovery(ctx context.Context, node Place) bool {
	for range recoveryPolls {
		if !t.cfg.Observe(node.Master)[node.Addr].Failing(time.Now(), plan.SurveyWait) || !wake.Sleep(ctx, recoveryPoll, nil) {
			return true
		}
	}
	return false
}
