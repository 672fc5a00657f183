package failover

import (
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/plan"
)

// Voting tells the manager that its agent, as the leader, begins to commit votes. Call done when that has ended, however it did.
func (mg *Manager) Voting(cast fsm.Cast) (done func()) {
	t := mg.term.Load()
	if t == nil {
		return func() {}
	}
	ballots := slices.DeleteFunc(slices.Clone(cast.Ballots), func(b fsm.Ballot) bool { return b.Cause == "" })
	for _, b := range ballots {
		t.addComing(plan.ComingVote{Voter: cast.Voter, Ref: b.Ref})
		if m := t.cfg.State().Master(b.Name); m != nil && len(plan.Voters(m, t.group.Term(), t.comingFor(b.Name))) >= m.Settings.Quorum {
			t.wake(b.Name)
		}
	}
	return func() {
		for _, b := range ballots {
			t.dropComing(plan.ComingVote{Voter: cast.Voter, Ref: b.Ref})
		}
	}
}

func (t *term) addComing(vote plan.ComingVote) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.coming[vote.Ref.Name] = append(t.coming[vote.Ref.Name], vote)
}

func (t *term) dropComing(vote plan.ComingVote) {
	t.mu.Lock()
	defer t.mu.Unlock()
	name := vote.Ref.Name
	i := slices.Index(t.coming[name], vote)
	if t.coming[name] = slices.Delete(t.coming[name], i, i+1); len(t.coming[name]) == 0 {
		delete(t.coming, name)
	}
}

func (t *term) comingFor(name string) []plan.ComingVote {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.coming[name])
}
