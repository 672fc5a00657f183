package coexist

import (
	"context"
	"maps"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/redis/hello"
	"sentineld/internal/wake"
	"sentineld/monitor"
	"sentineld/raftstore"
)

const (
	// helloLifetime is how long a hello counts.
	helloLifetime = 15 * time.Second
	// maxSenders bounds the hellos kept for one master.
	maxSenders = 64
	// goneAfter is how long a redis-sentinel's port must refuse connections: longer than between two hellos.
	goneAfter      = 2500 * time.Millisecond
	busyPeriod     = 100 * time.Millisecond
	quietPeriod    = time.Second
	proposeTimeout = 2 * askTimeout
)

// Hear takes a hello about a master that is monitored. It never waits.
func (n *Neighbours) Hear(h hello.Hello) {
	n.cfg.Scout.Hint(h.Sender.Addr, h.Sender.ID)
	if n.isMember(h.Sender) {
		n.hearMember(h)
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	senders := n.heard[h.Master.Name]
	if senders == nil {
		senders = map[fsm.Addr]heardHello{}
		n.heard[h.Master.Name] = senders
	}
	before, known := senders[h.Sender.Addr]
	if !known && len(senders) >= maxSenders {
		return
	}
	if before.Sender != h.Sender {
		before.relation = relation{}
	}
	senders[h.Sender.Addr] = heardHello{Hello: h, at: time.Now(), relation: before.relation}
	if before.Hello != h {
		n.bell.Ring()
	}
}

// isMember is false for a redis-sentinel that was started, with a member's ID, from the file of FLUSHCONFIG.
func (n *Neighbours) isMember(sender fsm.Sentinel) bool {
	return n.cfg.Group.State().HasMember(sender.ID) && !n.cfg.Scout.IsForeign(sender.Addr)
}

// hellos returns a master's recent hellos from outside the group.
func (n *Neighbours) hellos(master string) []heardHello {
	n.mu.Lock()
	defer n.mu.Unlock()
	maps.DeleteFunc(n.heard[master], func(_ fsm.Addr, h heardHello) bool {
		return time.Since(h.at) > helloLifetime || n.isMember(h.Sender)
	})
	if len(n.heard[master]) == 0 {
		delete(n.heard, master)
		return nil
	}
	return slices.Collect(maps.Values(n.heard[master]))
}

// Above returns the highest epoch that the master's redis-sentinels have announced.
func (n *Neighbours) Above(m *fsm.Master) (epoch uint64) {
	for _, h := range n.hellos(m.Name) {
		if !h.unrelated && n.isVerified(m, h.Sender) {
			epoch = max(epoch, h.Epoch, h.Master.ConfigEpoch)
		}
	}
	return epoch
}

// isVerified reports whether the sender of a hello has been dialled and found to be a watcher.
func (n *Neighbours) isVerified(m *fsm.Master, sender fsm.Sentinel) bool {
	return slices.Contains(m.Sentinels, sender) || n.isMember(sender) || n.cfg.Scout.Classify(sender.Addr) >= raftstore.Harmless
}

// roster is what keepRoster remembers between rounds.
type roster struct {
	*Neighbours
	// tried holds when a hello's claim was last checked, and when a silent redis-sentinel was.
	tried     map[hello.Hello]time.Time
	stoodDown map[string]bool
}

func (n *Neighbours) keepRoster(ctx context.Context) {
	r := roster{Neighbours: n, tried: map[hello.Hello]time.Time{}, stoodDown: map[string]bool{}}
	for round := busyPeriod; wake.Sleep(ctx, round, n.bell); {
		round = quietPeriod
		inUse := map[fsm.Addr]bool{}
		for m := range n.cfg.Group.State().Masters() {
			for _, h := range n.hellos(m.Name) {
				r.examine(ctx, m, h)
			}
			r.followMember(ctx, m)
			hellos := n.hellos(m.Name)
			for _, h := range hellos {
				if h.believed() {
					r.addSentinel(ctx, m, h.Hello)
					r.follow(ctx, m, h.Hello)
				}
			}
			for _, s := range m.Sentinels {
				inUse[s.Addr] = true
				r.dropIfGone(ctx, m, s, hellos)
			}
			if len(hellos)+len(m.Sentinels) > 0 {
				round = busyPeriod
			}
			r.logPrecedence(m)
		}
		n.closeLinks(func(addr fsm.Addr) bool { return !inUse[addr] })
		maps.DeleteFunc(r.tried, func(_ hello.Hello, at time.Time) bool { return time.Since(at) > askTimeout })
		wake.Sleep(ctx, busyPeriod/10, nil)
	}
}

// startCheck notes that a hello is being checked. It reports false if that was done within the last askTimeout.
func (r roster) startCheck(claim hello.Hello) bool {
	_, tried := r.tried[claim]
	if !tried {
		r.tried[claim] = time.Now()
	}
	return !tried
}

func (n *Neighbours) propose(ctx context.Context, cmd fsm.Command) {
	ctx, cancel := context.WithTimeout(ctx, proposeTimeout)
	defer cancel()
	_, _ = n.cfg.Group.Propose(ctx, cmd) // the next round sees whether it is still due
}

// addSentinel records a redis-sentinel, once it has confirmed its hello itself.
func (r roster) addSentinel(ctx context.Context, m *fsm.Master, h hello.Hello) {
	if slices.Contains(m.Sentinels, h.Sender) || len(m.Sentinels) >= fsm.MaxSentinels || r.cfg.Scout.Classify(h.Sender.Addr) != raftstore.Foreign {
		return
	}
	if !r.startCheck(hello.Hello{Sender: h.Sender, Master: fsm.Ref{Name: m.Name}}) {
		return
	}
	if watches, err := r.watches(ctx, m, h.Sender); watches && err == nil {
		r.propose(ctx, fsm.MeetSentinel{Name: m.Name, Sentinel: h.Sender})
	}
}

func (r roster) watches(ctx context.Context, m *fsm.Master, s fsm.Sentinel) (bool, error) {
	// Before Redis 6.2 there is no MYID.
	id, err := r.ask(ctx, s.Addr, "MYID")
	failed := err != nil && !observe.IsDenied(err)
	isAnother := err == nil && !slices.Equal(id, []string{s.ID})
	if failed || isAnother {
		return false, err
	}
	addr, err := r.ask(ctx, s.Addr, "GET-MASTER-ADDR-BY-NAME", m.Name)
	return len(addr) == 2, err
}

// dropIfGone drops a redis-sentinel that has been stopped or replaced, or that watches
// other data. Counting it would leave neither side with a majority.
func (r roster) dropIfGone(ctx context.Context, m *fsm.Master, s fsm.Sentinel, hellos []heardHello) {
	if !r.cfg.Group.Provisional() && !r.cfg.Leading() {
		return
	}
	r.cfg.Scout.Hint(s.Addr, "")
	var last heardHello
	if i := slices.IndexFunc(hellos, func(h heardHello) bool { return h.Sender == s }); i >= 0 {
		last = hellos[i]
	}
	link := r.cfg.Watchers.PeerLiveness(s)
	var gone bool
	switch silence := min(time.Since(link.Unanswered), time.Since(last.at)); {
	case last.unrelated || r.cfg.Scout.Classify(s.Addr) >= raftstore.Harmless:
		gone = true
	case link.Err != nil:
		stopped := observe.IsRefused(link.Err) && silence > goneAfter
		timedOut := r.cfg.DeadAfter > 0 && silence > r.cfg.DeadAfter
		mayBePartitioned := !link.LastValid.IsZero() && r.majorityIsSilent(m)
		gone = (stopped || timedOut) && !mayBePartitioned
	case last.at.IsZero() && r.startCheck(hello.Hello{Sender: s, Master: m.Ref()}):
		watches, err := r.watches(ctx, m, s)
		gone = !watches && err == nil
	}
	if gone {
		r.propose(ctx, fsm.MeetSentinel{Name: m.Name, Sentinel: fsm.Sentinel{Addr: s.Addr}})
	}
}

// majorityIsSilent reports whether the watchers that do not answer are a majority, which may be at work behind a partition.
func (r roster) majorityIsSilent(m *fsm.Master) bool {
	silent := slices.DeleteFunc(r.cfg.Watchers.Peers(m), func(p monitor.Peer) bool { return p.Err == nil })
	return len(silent) >= r.majority(m)
}

func (r roster) logPrecedence(m *fsm.Master) {
	other := r.agentWithPrecedence(m)
	switch was := r.stoodDown[m.Name]; {
	case !other.IsZero() && !was:
		r.stoodDown[m.Name] = true
		r.cfg.Logger.Warn("standing down: another sentineld group looks after this master. This group follows its switches, and takes over if it falls silent",
			"master", m.Name, "other", other.String())
	case other.IsZero() && was:
		delete(r.stoodDown, m.Name)
		r.cfg.Logger.Warn("the other group no longer takes precedence", "master", m.Name)
	}
}
