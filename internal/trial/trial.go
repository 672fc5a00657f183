// Package trial is what an agent under -observe has in place of acting. It records the failovers that the
// planner would have begun, and follows those that the sentinels make. It sends them nothing. Of the project it
// may import fsm, failover, feed, api, hello, observe and wake.
package trial

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/feed"
	"sentineld/internal/redis/hello"
	"sentineld/internal/serve/api"
	"sentineld/internal/wake"
)

const (
	kept       = 100
	followWait = time.Second
)

// ErrObserving is the answer to whatever would make the agent act.
var ErrObserving = errors.New("this agent only observes (-observe), and leaves every change to the sentinels")

// Config is what a Trial needs from its agent.
type Config struct {
	Log      hclog.Logger
	State    func() *fsm.State
	Propose  func(context.Context, fsm.Command) (uint64, error)
	Inspect  func(context.Context, *fsm.Master, fsm.Addr) (*observe.Info, error)
	Rehearse func(context.Context, *fsm.Master) failover.Rehearsal
	Same     func(a, b fsm.Addr) bool
	Announce func(fsm.Addr) fsm.Addr
}

// Trial is safe for concurrent use.
type Trial struct {
	cfg  Config
	bell wake.Bell

	mu sync.Mutex
	// records are oldest first. A master has at most one that is pending.
	records []api.Trial
	// heard holds each master's latest hello that names another node than the state does.
	heard map[string]hello.Hello
}

// New returns a trial without records.
func New(cfg Config) *Trial {
	return &Trial{cfg: cfg, bell: wake.NewBell(), heard: map[string]hello.Hello{}}
}

// Records returns those of one master, or of all if the name is empty, newest first.
func (t *Trial) Records(name string) []api.Trial {
	t.mu.Lock()
	defer t.mu.Unlock()
	all := slices.DeleteFunc(append([]api.Trial{}, t.records...), func(r api.Trial) bool { return name != "" && r.Master != name })
	slices.Reverse(all)
	return all
}

// InCharge lets the planner weigh a failover of a master that is down, and keeps it from all other duties.
func (t *Trial) InCharge(m *fsm.Master) error {
	if m.ODown() {
		return nil
	}
	return ErrObserving
}

// Claim is the planner's last step before it would authorize a failover. It records the choice, and refuses.
func (t *Trial) Claim(ctx context.Context, m *fsm.Master) (uint64, error) {
	t.mu.Lock()
	r := t.pending(m.Name)
	chosen := r != nil && r.WouldPromote != ""
	t.mu.Unlock()
	if !chosen {
		at := time.Now()
		t.record(m, at, t.cfg.Rehearse(ctx, m))
	}
	return 0, ErrObserving
}

func (t *Trial) record(m *fsm.Master, at time.Time, would failover.Rehearsal) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now := t.cfg.State().Master(m.Name); now == nil || now.Ref() != m.Ref() || !now.ODown() {
		return
	}
	r := t.pending(m.Name)
	if r == nil {
		r = t.open(m, at)
	}
	if would.Refusal != nil {
		r.WhyNot = would.Refusal.Error()
		return
	}
	r.Time, r.WouldPromote, r.WhyNot = at.UTC(), t.cfg.Announce(would.To).String(), ""
	t.cfg.Log.Warn("this agent would fail a master over now", "master", m.Name, "from", r.From, "to", r.WouldPromote)
}

// pending and open need the lock.
func (t *Trial) pending(name string) *api.Trial {
	if i := slices.IndexFunc(t.records, func(r api.Trial) bool { return r.Master == name && r.Outcome == api.TrialPending }); i >= 0 {
		return &t.records[i]
	}
	return nil
}

func (t *Trial) open(m *fsm.Master, at time.Time) *api.Trial {
	record := api.Trial{Master: m.Name, Time: at.UTC(), From: t.cfg.Announce(m.Addr).String(), Outcome: api.TrialPending}
	t.records = append(t.records[max(0, len(t.records)+1-kept):], record)
	return &t.records[len(t.records)-1]
}

// Follow closes a record when its master has been replaced, or is back.
func (t *Trial) Follow(update feed.Update) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, change := range update.Changes {
		switch r := t.pending(change.Name); {
		case change.Was == nil:
		case change.Now == nil:
			t.records = slices.DeleteFunc(t.records, func(r api.Trial) bool { return r.Master == change.Name })
		case change.Now.ConfigEpoch != change.Was.ConfigEpoch && change.Now.Addr != change.Was.Addr:
			if r == nil {
				r = t.open(change.Was, update.Time)
				r.WhyNot = "it had not found the master down"
			}
			r.Outcome, r.SwitchedTo = api.TrialSwitched, t.cfg.Announce(change.Now.Addr).String()
			if r.WouldPromote != "" {
				r.SoonerMS = update.Time.Sub(r.Time).Milliseconds()
			}
			t.cfg.Log.Warn("the sentinels have switched a master", "master", r.Master, "to", r.SwitchedTo, "would_promote", r.WouldPromote, "sooner_ms", r.SoonerMS)
		case r != nil && !change.Now.ODown():
			r.Outcome = api.TrialRecovered
			t.cfg.Log.Warn("a master that this agent found down is back, and the sentinels have kept it", "master", r.Master)
		}
	}
}

// Hear takes a sentinel's hello. It never blocks.
func (t *Trial) Hear(h hello.Hello) {
	if m := t.cfg.State().Master(h.Master.Name); m != nil && !m.Is(h.Master.Addr) {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.heard[m.Name] = h
		t.bell.Ring()
	}
}

// Run follows the switches that hellos announce, until ctx ends.
func (t *Trial) Run(ctx context.Context) {
	for t.bell.Wait(ctx) {
		t.mu.Lock()
		heard := t.heard
		t.heard = map[string]hello.Hello{}
		t.mu.Unlock()
		for _, h := range heard {
			t.adopt(ctx, h)
		}
	}
}

// adopt believes only a hello that names a known replica, and only once that is a master. A failure is made up for at the next hello.
func (t *Trial) adopt(ctx context.Context, h hello.Hello) {
	m := t.cfg.State().Master(h.Master.Name)
	// A switch that was seen on the nodes first has an epoch of this agent's own, which may be ahead of the sentinels'.
	if m == nil || h.Master.ConfigEpoch <= m.ConfigEpoch && (!m.ODown() || h.Master.ConfigEpoch == 0) {
		return
	}
	i := slices.IndexFunc(m.Replicas, func(r fsm.Replica) bool { return r.Is(h.Master.Addr) || t.cfg.Same(r.Addr, h.Master.Addr) })
	if i < 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, followWait)
	defer cancel()
	to := m.Replicas[i].Addr
	if info, err := t.cfg.Inspect(ctx, m, to); err == nil && info.IsMaster {
		_, _ = t.cfg.Propose(ctx, fsm.Adopt{
			Ref: m.Ref(), To: to, RunID: info.RunID, ReplID: info.ReplID,
			Epoch: max(h.Master.ConfigEpoch, m.ConfigEpoch+1), Note: "announced by " + h.Sender.Addr.String(),
		})
	}
}
