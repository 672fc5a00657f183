package runwatch

import (
	"context"
	"errors"
	"testing"
	"time"

	"sentineld/fsm"
)

// pair is two agents that ask each other. The second may be of a release that cannot answer.
type pair struct {
	t      *testing.T
	now    time.Time
	state  *fsm.State
	agents [2]*Watch
	older  bool
}

func newPair(t *testing.T) *pair {
	p := &pair{t: t, now: time.Unix(1e9, 0), state: fsm.New()}
	addr := fsm.Addr{Host: "127.0.0.1", Port: 1}
	for _, cmd := range []fsm.Command{fsm.Monitor{Name: "m", Addr: addr, Quorum: 1}, fsm.Register{Name: "m", Addr: addr}} {
		var out fsm.Outcome
		if p.state, out = p.state.Apply(fsm.Entry{Command: cmd}); out.Err != nil {
			t.Fatal(out.Err)
		}
	}
	p.restart(0)
	p.restart(1)
	return p
}

func (p *pair) restart(i int) {
	p.agents[i] = New(Config{
		State: func() *fsm.State { return p.state }, Peers: func() []string { return []string{"other"} },
		Ask: func(context.Context, string) (Heard, error) {
			if p.older {
				return Heard{}, errors.New("unknown question")
			}
			return p.agents[1-i].Heard(p.now), nil
		},
	}, p.now)
}

// pass lets time go by, in which the second agent gets reports on these servers.
func (p *pair) pass(d time.Duration, reporting ...string) {
	for end := p.now.Add(d); p.now.Before(end); {
		p.now = p.now.Add(time.Second)
		for _, runID := range reporting {
			p.agents[1].Note(runID, p.now)
		}
		for _, w := range p.agents {
			w.round(p.t.Context(), p.now)
		}
	}
}

func (p *pair) want(runID string, started time.Time, want Verdict) {
	p.t.Helper()
	for i, w := range p.agents {
		if got := w.Judge(runID, started); got != want {
			p.t.Errorf("agent %d gives %q the verdict %d, want %d", i, runID, got, want)
		}
	}
}

func TestASilentRunIsNoticedByEveryAgentAndRememberedThroughARollingRestart(t *testing.T) {
	p := newPair(t)
	started := p.now.Add(time.Second)
	p.pass(2*Patience, "a")
	p.pass(Patience - time.Second)
	p.want("a", started, Fine)
	p.pass(time.Second)
	p.want("a", started, Silent)
	for i := range p.agents {
		p.restart(i)
		p.pass(time.Second)
	}
	p.pass(Patience)
	p.want("a", started, Silent)
	p.want("not under run", started, Fine)
	p.pass(time.Second, "a")
	p.want("a", started, Fine)
}

func TestAgentsThatWereAllRestartedClaimNoMoreThanTheyKnow(t *testing.T) {
	p := newPair(t)
	started := p.now.Add(-time.Hour)
	p.pass(Patience / 2)
	p.want("a", started, Fine)
	p.pass(Patience)
	p.want("a", started, Unheard)
}

func TestTimeBesideAnOlderAgentIsNoSilence(t *testing.T) {
	p := newPair(t)
	started := p.now
	p.pass(time.Second, "a")
	p.older = true
	p.pass(2 * Patience)
	p.older = false
	p.pass(Patience - time.Second)
	p.want("a", started, Fine)
	p.pass(time.Second)
	p.want("a", started, Silent)
}

func TestAProcessThatTheGroupDoesNotKnowIsForgotten(t *testing.T) {
	p := newPair(t)
	p.pass(time.Second, "a")
	p.pass(forgetAfter + time.Second)
	if left := p.agents[0].Heard(p.now).Ages; len(left) > 0 {
		t.Errorf("it keeps %v", left)
	}
}
