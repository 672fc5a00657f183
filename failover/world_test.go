package failover

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
	"sentineld/internal/wake"
)

const (
	simTick      = 25 * time.Millisecond
	simDownAfter = 500 * time.Millisecond
	simElection  = 600 * time.Millisecond
)

var simVoters = []string{"a", "b", "c"}

// simulation runs the real Manager and the real state machine in virtual time,
// against model nodes, a writer, and leaders that may die at any command.
type simulation struct {
	t       *testing.T
	manager *Manager
	tasks   sync.WaitGroup
	// denyPause gives the nodes the ACL of Redis's manual.
	denyPause bool
	// redis62 makes a node drop its replicas whenever it is given another upstream.
	redis62 bool

	mu     sync.Mutex
	random *rand.Rand
	ids    int
	nodes  []*model
	seen   observe.Observations
	state  *fsm.State
	events []string

	term uint64
	// depose is nil until the next leader is elected, at electedAt.
	depose    context.CancelFunc
	electedAt time.Time
	// doom counts down the commands and commits until the leader dies. Zero is never.
	doom int
	// meddle, if set, runs under the lock after each of them.
	meddle func()

	writingTo *model
	acked     []int
	// mostWritable is the most nodes that would have taken a write at one instant.
	mostWritable int
}

// newSimulation starts a master and replicas with the priorities given, and lets them settle.
func newSimulation(t *testing.T, seed uint64, priorities ...int) *simulation {
	s := &simulation{t: t, random: rand.New(rand.NewPCG(seed, 0)), seen: observe.Observations{}, state: fsm.New(), term: 1}
	var members []fsm.Member
	for _, id := range simVoters {
		members = append(members, fsm.Member{ID: id})
	}
	finding := fsm.Finding{Source: at(0)}
	for i, priority := range append([]int{fsm.DefaultPriority}, priorities...) {
		n := &model{sim: s, addr: at(i), priority: priority}
		if s.nodes = append(s.nodes, n); i == 0 {
			n.start(dataset{writes: []int{-2, -1}})
			continue
		}
		n.upstream, finding.Replicas = at(0), append(finding.Replicas, n.addr)
		n.start(s.nodes[0].dataset)
	}
	s.manager = New(Config{
		ID: "a", Logger: hclog.NewNullLogger(), Same: equal, Inspect: s.inspect,
		State:    func() (state *fsm.State) { s.locked(func() { state = s.state }); return state },
		Observe:  func(string) (o observe.Observations) { s.locked(func() { o = maps.Clone(s.seen) }); return o },
		Control:  func(_ *fsm.Master, addr fsm.Addr) (Node, func()) { return s.node(addr), func() {} },
		Announce: func(addr fsm.Addr) fsm.Addr { return addr },
		Trusted:  func(time.Duration) time.Time { return time.Time{} },
		InCharge: func(*fsm.Master) error { return nil },
		Claim:    func(context.Context, *fsm.Master) (uint64, error) { return 0, nil },
		Reached:  func(string) {},
	})
	m := fsm.NewMaster("m", at(0), fsm.DefaultSettings(2))
	m.Settings.DownAfter = simDownAfter
	finding.Ref, finding.RunID, finding.ReplID = m.Ref(), s.nodes[0].runID, s.nodes[0].replID
	for _, cmd := range []fsm.Command{fsm.SetMembers{Members: members}, fsm.Import{Masters: []*fsm.Master{m}}, fsm.Discover{Findings: []fsm.Finding{finding}}} {
		if err := s.apply(cmd); err != nil {
			t.Fatal(err)
		}
	}
	t.Cleanup(s.tasks.Wait)
	s.settle()
	return s
}

func (s *simulation) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *simulation) newID() string {
	s.ids++
	return fmt.Sprintf("%08x%x", s.random.Uint32(), s.ids)
}

func (s *simulation) master() *fsm.Master { return s.state.Master("m") }

func (s *simulation) node(addr fsm.Addr) *model {
	if i := addr.Port - at(0).Port; i >= 0 {
		return s.nodes[i]
	}
	return nil
}

func (s *simulation) note(format string, args ...any) {
	s.events = append(s.events, time.Now().Format("04:05.000 ")+fmt.Sprintf(format, args...))
}

func (s *simulation) fail(format string, args ...any) {
	s.t.Helper()
	s.t.Errorf("%s\n%s", fmt.Sprintf(format, args...), strings.Join(s.events, "\n"))
}

// travel takes the time of one message.
func (s *simulation) travel(ctx context.Context) bool {
	var d time.Duration
	s.locked(func() { d = time.Duration(100+s.random.IntN(4000)) * time.Microsecond })
	return wake.Sleep(ctx, d, nil)
}

// apply commits a command, and checks what must hold of every commit.
func (s *simulation) apply(cmd fsm.Command) error {
	was := s.master()
	next, out := s.state.Apply(fsm.Entry{Index: s.state.Index + 1, Term: s.term, At: fsm.At(time.Now()), Command: cmd})
	s.state = next
	switches := 0
	for _, event := range out.Events {
		s.note("%s %s", event.Type, event.Payload(s.manager.cfg.Announce))
		if event.Type == "+switch-master" {
			switches++
		}
	}
	if m := s.master(); was != nil && (m.Addr != was.Addr || switches > 0) {
		if m.ConfigEpoch <= was.ConfigEpoch || switches != 1 || s.node(m.Addr).priority == 0 {
			s.fail("%v became %v with %d announcements and priority %d", was.Ref(), m.Ref(), switches, s.node(m.Addr).priority)
		}
		promoted := s.seen[m.Addr]
		promoted.Liveness, promoted.Down, promoted.RoleSince = observe.Liveness{}, "", time.Now()
		s.seen[m.Addr] = promoted
	}
	return out.Err
}

// afterCommand lets the writer in between any two steps of a failover, and may end the leader there.
func (s *simulation) afterCommand() {
	if s.meddle != nil {
		s.meddle()
	}
	s.write()
	if s.doom--; s.doom == 0 {
		s.killLeader()
	}
}

func (s *simulation) killLeader() {
	if s.depose != nil {
		s.note("the leader dies")
		s.depose()
		s.depose, s.electedAt = nil, time.Now().Add(simElection)
	}
}

// write acts as a plain client, which stays with a node until it is refused or sent away.
func (s *simulation) write() {
	s.mostWritable = max(s.mostWritable, len(slices.DeleteFunc(slices.Clone(s.nodes), func(n *model) bool { return !n.writable() })))
	if s.writingTo == nil {
		s.writingTo = s.node(s.master().Addr)
	}
	switch n := s.writingTo; {
	case n.writable():
		n.writes, s.acked = append(n.writes, len(s.acked)), append(s.acked, len(s.acked))
	case !n.running || !n.isMaster():
		s.writingTo = nil
	}
}

// learn does the monitor's job for one node. It reports whether there is news.
func (s *simulation) learn(n *model) bool {
	o, now := s.seen[n.addr], time.Now()
	was := o
	if n.running && !n.frozen {
		o.Learn(n.info(), now, false)
		o.Liveness, o.Down = observe.Liveness{LastValid: now}, ""
	} else {
		if o.Unanswered.IsZero() {
			o.Unanswered = now
		}
		if !n.running {
			o.Err = syscall.ECONNREFUSED
		}
		if now.Sub(o.Unanswered) >= simDownAfter {
			o.Down = fsm.CauseDown
		}
	}
	s.seen[n.addr] = o
	return o.Down != was.Down || o.PlacedSince != was.PlacedSince || o.Info.LinkUp != was.Info.LinkUp || o.Info.ReplID != was.Info.ReplID || (o.Err == nil) != (was.Err == nil)
}

func (s *simulation) inspect(ctx context.Context, _ *fsm.Master, addr fsm.Addr) (*observe.Info, error) {
	n, infos := s.node(addr), make(chan *observe.Info, 1)
	var news bool
	if err := n.run(ctx, func() { infos <- n.info(); news = !n.frozen && s.learn(n) }); err != nil {
		return nil, err
	}
	if news {
		s.manager.Wake("m")
	}
	return <-infos, nil
}

// vote has each agent cast the verdict on the master, a little sooner or later.
func (s *simulation) vote() (cast bool) {
	m := s.master()
	o := s.seen[m.Addr]
	cause := o.Down
	if topology.New(m, s.seen, equal, time.Now()).DataLoss() != topology.NoLoss {
		cause = fsm.CauseDataLoss
	} else if info := o.Current(); info != nil && !info.IsMaster && !m.Switching() && time.Since(o.RoleSince) > 2*time.Second {
		cause = fsm.CauseRole
	}
	for _, id := range simVoters {
		if vote, _ := m.VoteOf(id); (vote.Cause != cause || cause != "" && vote.Term != s.term) && s.random.IntN(2) == 0 {
			_ = s.apply(fsm.Cast{Voter: id, Ballots: []fsm.Ballot{{Ref: m.Ref(), Cause: cause}}})
			cast = true
		}
	}
	return cast
}

// simLeader is the Leadership of one term.
type simLeader struct {
	*simulation
	of   uint64
	life context.Context
}

func (l simLeader) Term() uint64                           { return l.of }
func (l simLeader) Peers() []string                        { return nil }
func (l simLeader) Transfer(context.Context, string) error { return nil }

func (l simLeader) Verify(ctx context.Context) error {
	l.travel(ctx)
	return ctx.Err()
}

// Commit may succeed without the leader living to hear of it.
func (l simLeader) Commit(ctx context.Context, cmd fsm.Command) (err error) {
	if !l.travel(ctx) {
		return ctx.Err()
	}
	l.locked(func() {
		err = l.apply(cmd)
		l.afterCommand()
	})
	if l.life.Err() != nil {
		return l.life.Err()
	}
	l.manager.Wake("m")
	return err
}

// tick moves the world on by one step.
func (s *simulation) tick() {
	time.Sleep(simTick)
	var news bool
	s.locked(func() {
		if s.depose == nil && !time.Now().Before(s.electedAt) {
			s.term++
			leader := simLeader{simulation: s, of: s.term}
			leader.life, s.depose = context.WithCancel(s.t.Context())
			s.tasks.Go(func() { s.manager.Lead(leader.life, leader) })
		}
		s.write()
		for _, n := range s.nodes {
			n.replicate()
			news = s.learn(n) || news
		}
		news = s.depose != nil && s.vote() || news
	})
	if news {
		s.manager.Wake("m")
	}
}

// pass lets up to d go by.
func (s *simulation) pass(d time.Duration) {
	var ticks int
	s.locked(func() { ticks = s.random.IntN(int(d/simTick) + 1) })
	for range ticks {
		s.tick()
	}
}

// requestFailover acts as an operator. A refusal is a fair answer.
func (s *simulation) requestFailover() {
	cmd, err := s.manager.Request(s.t.Context(), s.manager.cfg.State().Master("m"), fsm.Addr{}, false)
	s.locked(func() {
		if s.note("an operator asks for a failover: %v", err); err == nil && s.depose != nil {
			cmd.Coordinated = true
			_ = s.apply(cmd)
		}
	})
	s.manager.Wake("m")
}

func (s *simulation) settled() bool {
	m := s.master()
	master := s.node(m.Addr)
	return master.writable() && m.Failover == nil && len(m.Votes) == 0 && m.RunID == master.runID && slices.Contains(m.Lineage, master.replID) &&
		!slices.ContainsFunc(m.Replicas, func(r fsm.Replica) bool {
			n := s.node(r.Addr)
			return n.upstream != m.Addr || !n.linked || r.RunID != n.runID || r.Away
		})
}

// settle waits for one writable master that every node follows, and returns it.
func (s *simulation) settle() (master *model) {
	s.t.Helper()
	for deadline := time.Now().Add(10*time.Second + fullSyncDelay); master == nil; {
		s.tick()
		s.locked(func() {
			if s.settled() {
				master = s.node(s.master().Addr)
			} else if time.Now().After(deadline) {
				for _, n := range s.nodes {
					s.note("%v: %+v", n.addr, *n.info())
				}
				s.fail("the nodes do not settle: %+v", *s.master())
			}
		})
		if s.t.Failed() {
			s.t.FailNow()
		}
	}
	return master
}

// mustHold fails the test unless the node has all these writes.
func (s *simulation) mustHold(n *model, writes []int) {
	s.t.Helper()
	for _, write := range writes {
		if _, found := slices.BinarySearch(n.writes, write); !found {
			s.fail("%v lacks write %d of %d", n.addr, write, len(s.acked))
			return
		}
	}
}
