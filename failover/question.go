package failover

import (
	"context"
	"slices"
	"sync"
	"time"

	"sentineld/internal/core/plan"
)

// What the leader and the other members say to each other.
type (
	// Question asks a member which nodes it reaches, to hold look-ups, or to pass an order to its proxy.
	Question = plan.Question
	// Place is one of a master's nodes.
	Place = plan.Place
	// Answer is the reply to a Question.
	Answer = plan.Answer
)

// Answer replies to the leader's question.
func (mg *Manager) Answer(ctx context.Context, q Question) (a Answer) {
	if q.Hold != nil {
		mg.lookups.hold(*q.Hold, mg.cfg.State)
		return Answer{HasProxy: mg.cfg.hasProxy(q.Hold.Name)}
	}
	if q.EndScript != "" {
		return Answer{EndedScript: mg.consultations.overrule(q.EndScript)}
	}
	if q.Proxy != nil {
		return mg.cfg.obeyProxyOrder(ctx, *q.Proxy)
	}
	for i, place := range q.Nodes {
		a.Ages = append(a.Ages, mg.age(ctx, place, q.Fresh && i == 0))
	}
	a.Blind = slices.ContainsFunc(mg.cfg.unreached(0), func(u unreached) bool { return !slices.Contains(q.Nodes, u.Place) })
	return a
}

func (mg *Manager) age(ctx context.Context, place Place, probe bool) time.Duration {
	m := mg.cfg.State().Master(place.Master)
	if !probe || m == nil || !m.Knows(place.Addr) {
		return plan.Age(mg.cfg.Observe(place.Master)[place.Addr], time.Now())
	}
	if _, err := mg.cfg.inspect(ctx, m, place.Addr, plan.SurveyWait); err != nil {
		return plan.Failing
	}
	return 0
}

// ask returns the answers that the members give within wait.
func (t *term) ask(ctx context.Context, members []string, q Question, wait time.Duration) map[string]Answer {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	var mu sync.Mutex
	var asking sync.WaitGroup
	answers := map[string]Answer{}
	for _, member := range members {
		asking.Go(func() {
			if a, err := t.cfg.Ask(ctx, member, q); err == nil {
				mu.Lock()
				defer mu.Unlock()
				answers[member] = a
			}
		})
	}
	asking.Wait()
	return answers
}
