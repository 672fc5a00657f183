package failover

import (
	"context"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
	"sentineld/internal/wake"
)

const (
	yieldRound = time.Second
	// blindAfter is how long a node must have failed the leader before others are asked about it.
	blindAfter = time.Second
	// clearly is by how much a peer's last answer must be later than the leader's first failure.
	clearly     = 300 * time.Millisecond
	maxQuestion = 256
)

// Question asks a member which nodes it reaches, or to hold look-ups.
type Question struct {
	Nodes []Place `json:"nodes"`
	// Fresh has the first of them probed now.
	Fresh bool  `json:"fresh,omitempty"`
	Hold  *Hold `json:"hold,omitempty"`
}

// Place is one of a master's nodes.
type Place struct {
	Master string   `json:"master"`
	Addr   fsm.Addr `json:"addr"`
}

// Answer is the reply to a Question.
type Answer struct {
	// Ages holds the time since each node last answered, or -1 for one that is failing.
	Ages []time.Duration `json:"ages"`
	// Blind is set if the member fails to reach some other node.
	Blind bool `json:"blind,omitempty"`
}

// Answer replies to the leader's question.
func (mg *Manager) Answer(ctx context.Context, q Question) (a Answer) {
	if q.Hold != nil {
		mg.lookups.obey(*q.Hold, mg.cfg.State)
		return a
	}
	state, now := mg.cfg.State(), time.Now()
	for i, place := range q.Nodes {
		age, o := time.Duration(-1), mg.cfg.Observe(place.Master)[place.Addr]
		if m := state.Master(place.Master); q.Fresh && i == 0 && m != nil && m.Knows(place.Addr) {
			probing, cancel := context.WithTimeout(ctx, surveyWait)
			if _, err := mg.cfg.Inspect(probing, m, place.Addr); err == nil {
				age = 0
			}
			cancel()
		} else if !o.Failing(now, surveyWait) && !o.LastValid.IsZero() {
			age = now.Sub(o.LastValid)
		}
		a.Ages = append(a.Ages, age)
	}
	a.Blind = slices.ContainsFunc(mg.cfg.unreached(0), func(u unreached) bool { return !slices.Contains(q.Nodes, u.Place) })
	return a
}

// unreached is a node that fails this agent.
type unreached struct {
	Place
	since time.Time
	// needed marks a replica of a master that is down.
	needed bool
}

func (cfg *Config) unreached(atLeast time.Duration) (all []unreached) {
	now := time.Now()
	for m := range cfg.State().Masters() {
		for addr, o := range cfg.Observe(m.Name) {
			if o.Failing(now, surveyWait) && now.Sub(o.Unanswered) >= atLeast {
				all = append(all, unreached{Place: Place{m.Name, addr}, since: o.Unanswered, needed: m.ODown() && !m.Paused && addr != m.Addr})
			}
		}
	}
	return all
}

// yieldWhenBlind hands the leadership to a member that reaches all that this
// agent does and more, or that reaches a replica without which a failover is stuck.
func (r *reign) yieldWhenBlind(ctx context.Context) {
	for wake.Sleep(ctx, yieldRound, r.blind) {
		missing := r.unreached(blindAfter)
		if len(missing) == 0 || time.Now().Before(r.Trusted(blindAfter)) {
			continue
		}
		missing = missing[:min(len(missing), maxQuestion)]
		var q Question
		for _, u := range missing {
			q.Nodes = append(q.Nodes, u.Place)
		}
		for member, a := range r.askPeers(ctx, q) {
			if node, better := r.seesMore(missing, a); better {
				r.Logger.Warn("another member reaches a node that this leader does not", "member", member, "master", node.Master, "node", node.Addr.String())
				if r.group.Transfer(ctx, member) == nil {
					break
				}
			}
		}
	}
}

func (r *reign) seesMore(missing []unreached, a Answer) (Place, bool) {
	for i, u := range missing[:min(len(missing), len(a.Ages))] {
		m, nodes := r.State().Master(u.Master), r.Observe(u.Master)
		// The node may have come back for everyone while the question was under way.
		if a.Ages[i] < 0 || a.Ages[i]+clearly > time.Since(u.since) || m == nil || r.reaches(m, u.Addr) {
			continue
		}
		if !a.Blind || u.needed && !newView(m, nodes, r.Same, time.Now()).Choose(topology.Request{}).Found() {
			return u.Place, true
		}
	}
	return Place{}, false
}

// reaches gives a node the time that the monitor may need to find it again.
func (r *reign) reaches(m *fsm.Master, addr fsm.Addr) bool {
	for range 12 {
		if !r.Observe(m.Name)[addr].Failing(time.Now(), surveyWait) || !wake.Sleep(r.life, blindAfter/10, nil) {
			return true
		}
	}
	return false
}

func (r *reign) askPeers(ctx context.Context, q Question) map[string]Answer {
	return r.askMembers(ctx, r.group.Peers(), q)
}

func (r *reign) askMembers(ctx context.Context, members []string, q Question) map[string]Answer {
	ctx, cancel := context.WithTimeout(ctx, longSurveyWait)
	defer cancel()
	var mu sync.Mutex
	var asking sync.WaitGroup
	answers := map[string]Answer{}
	for _, member := range members {
		asking.Go(func() {
			if a, err := r.Ask(ctx, member, q); err == nil {
				mu.Lock()
				defer mu.Unlock()
				answers[member] = a
			}
		})
	}
	asking.Wait()
	return answers
}

// peerReaches reports whether the master answers another member now.
func (r *reign) peerReaches(ctx context.Context, m *fsm.Master) bool {
	for _, a := range r.askPeers(ctx, Question{Nodes: []Place{{m.Name, m.Addr}}, Fresh: true}) {
		if len(a.Ages) > 0 && a.Ages[0] >= 0 {
			return true
		}
	}
	return false
}
