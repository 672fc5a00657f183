// Package ledger keeps what is learnt about failovers outside the replicated state: who asked for
// one, and what the old master showed when it returned. No command of format 2 can add that to a
// record, so the agent that learns it tells the others, and each keeps a file. Nothing is
// decided by it. Of the project it may import fsm, cost, atomicfile and wake.
package ledger

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/atomicfile"
	"sentineld/internal/core/cost"
	"sentineld/internal/wake"
)

const (
	fileName = "history.json"
	// A member that does not take an addendum is offered it every retry, for offerFor.
	retry    = 2 * time.Second
	offerFor = 10 * time.Minute
)

// Config is what a Ledger needs from its agent.
type Config struct {
	Dir   string
	Log   hclog.Logger
	State func() *fsm.State
	// Peers returns the other members, and Tell gives addenda to one's [Ledger.Take].
	Peers func() []fsm.Member
	Tell  func(ctx context.Context, member string, addenda []cost.Addendum) error
	// Announce is called once a failover has switched and ended, and again whenever its verdict changes.
	Announce func(master string, epoch uint64)
}

type key struct {
	master string
	epoch  uint64
}

// offer is an addendum that a member has yet to take.
type offer struct {
	key
	member string
}

// Ledger is safe for concurrent use, and only Run waits for the disk or the network.
type Ledger struct {
	cfg  Config
	bell wake.Bell

	mu      sync.Mutex
	addenda map[key]cost.Addendum
	unsaved bool
	// learnt are yet to be offered to the others, and due to be announced.
	learnt, due []key
}

// Open reads the ledger's file. One that is damaged costs its details, and stops nothing.
func Open(cfg Config) *Ledger {
	l := &Ledger{cfg: cfg, bell: wake.NewBell(), addenda: map[key]cost.Addendum{}}
	var saved []cost.Addendum
	data, err := os.ReadFile(l.path())
	if err == nil {
		err = json.Unmarshal(data, &saved)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		cfg.Log.Warn("cannot read the later details of past failovers, and goes on without", "file", l.path(), "error", err)
	}
	for _, a := range saved {
		l.addenda[key{a.Master, a.Epoch}] = a
	}
	return l
}

func (l *Ledger) path() string { return filepath.Join(l.cfg.Dir, fileName) }

// Of returns what is known of one failover. It may be zero.
func (l *Ledger) Of(master string, epoch uint64) cost.Addendum {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.addenda[key{master, epoch}]
}

// Add takes what this agent has learnt, and has the others told.
func (l *Ledger) Add(a cost.Addendum) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.merge(a) {
		l.learnt = append(l.learnt, key{a.Master, a.Epoch})
	}
}

// Take takes what another member has learnt.
func (l *Ledger) Take(addenda []cost.Addendum) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, a := range addenda {
		l.merge(a)
	}
}

// Ended has a failover announced.
func (l *Ledger) Ended(master string, epoch uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.due = append(l.due, key{master, epoch})
	l.bell.Ring()
}

// merge reports whether a was news. It needs the lock.
func (l *Ledger) merge(a cost.Addendum) bool {
	at := key{a.Master, a.Epoch}
	was := l.addenda[at]
	a.AskedBy, a.Verdict = cmp.Or(was.AskedBy, a.AskedBy), was.Verdict.With(a.Verdict)
	if a == was {
		return false
	}
	if a.Verdict != was.Verdict {
		l.due = append(l.due, at)
	}
	l.addenda[at], l.unsaved = a, true
	l.bell.Ring()
	return true
}

// Run announces, saves and passes on, until ctx ends.
func (l *Ledger) Run(ctx context.Context) {
	offers := map[offer]time.Time{}
	for {
		l.mu.Lock()
		learnt, due := l.learnt, l.due
		l.learnt, l.due = nil, nil
		l.mu.Unlock()
		for _, at := range due {
			l.cfg.Announce(at.master, at.epoch)
		}
		l.save()
		for _, at := range learnt {
			for _, peer := range l.cfg.Peers() {
				offers[offer{at, peer.ID}] = time.Now().Add(offerFor)
			}
		}
		l.tell(ctx, offers)
		if len(offers) > 0 {
			wake.Sleep(ctx, retry, l.bell)
		} else {
			l.bell.Wait(ctx)
		}
		if ctx.Err() != nil {
			l.save()
			return
		}
	}
}

// tell deletes the offers that were taken, or have run out.
func (l *Ledger) tell(ctx context.Context, offers map[offer]time.Time) {
	ctx, cancel := context.WithTimeout(ctx, retry/2)
	defer cancel()
	byMember := map[string][]cost.Addendum{}
	for o := range offers {
		if a := l.Of(o.master, o.epoch); a.Master != "" {
			byMember[o.member] = append(byMember[o.member], a)
		}
	}
	told := make(chan string, len(byMember))
	var telling sync.WaitGroup
	for member, addenda := range byMember {
		telling.Go(func() {
			if l.cfg.Tell(ctx, member, addenda) == nil {
				told <- member
			}
		})
	}
	telling.Wait()
	close(told)
	for member := range told {
		delete(byMember, member)
	}
	maps.DeleteFunc(offers, func(o offer, until time.Time) bool { return byMember[o.member] == nil || time.Now().After(until) })
}

// save drops what concerns failovers that have left the history, and writes the rest.
func (l *Ledger) save() {
	state := l.cfg.State()
	l.mu.Lock()
	if !l.unsaved {
		l.mu.Unlock()
		return
	}
	l.unsaved = false
	maps.DeleteFunc(l.addenda, func(at key, _ cost.Addendum) bool {
		return at.epoch <= state.Epoch && Find(state, at.master, at.epoch) == nil
	})
	all := slices.Collect(maps.Values(l.addenda))
	l.mu.Unlock()
	data, err := json.Marshal(all)
	if err == nil {
		err = atomicfile.Write(l.path(), data)
	}
	if err != nil {
		l.cfg.Log.Warn("cannot save the later details of a failover, which a restart would forget", "error", err)
	}
}

// Find returns the record of a failover, or nil.
func Find(state *fsm.State, master string, epoch uint64) *fsm.Failover {
	if m := state.Master(master); m != nil {
		for _, f := range append(slices.Clip(m.History), m.Failover) {
			if f != nil && f.Epoch == epoch {
				return f
			}
		}
	}
	return nil
}
