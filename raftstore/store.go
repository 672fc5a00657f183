// Package raftstore keeps the [fsm] state on a hashicorp/raft group. It owns the
// data directory, carries Raft over the Sentinel port, and forwards proposals to the leader.
//
// An agent without a group works from a provisional state of its own. The keeper does what
// package group decides about joining, founding and leaving one. The node is the Raft instance,
// and a [Leader] exists while it leads.
//
// It knows nothing about Redis nodes. Of the project it may import fsm, the core, and the
// small packages atomicfile, resp and wake.
package raftstore

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

var (
	// ErrNoQuorum means that no leader with a majority could be reached in time.
	ErrNoQuorum = errors.New("no majority of the agents is reachable")
	// ErrLeft is what Run returns after the agent has left its group.
	ErrLeft = errors.New("this agent has left its group")
)

// Config is what a Store needs from its agent. Every field but Join, Expect,
// DeadAfter, RegroupAfter and Seen must be set.
type Config struct {
	// Dir is the data directory.
	Dir string
	// Join lists agents to contact.
	Join []fsm.Addr
	// Expect is how many agents must find each other to bootstrap a group, and the size
	// below which dead members are not removed. Zero derives it from the quorums.
	Expect int
	// Discovery lets the agent form a group with those it only knows from a Hint.
	Discovery bool
	// Heartbeat is the silence after which followers replace their leader.
	Heartbeat time.Duration
	// DeadAfter is the silence after which a member may be removed. Zero is never.
	DeadAfter time.Duration
	// RegroupAfter is how long a voter must be silent to count as lost for good, if no new agent has its address.
	// Zero turns regrouping off.
	RegroupAfter time.Duration
	Version      string
	Logger       hclog.Logger

	// Advertise returns the address at which peers reach this agent.
	Advertise func() fsm.Addr
	// Dial returns an authenticated connection to an agent's Sentinel port.
	Dial func(context.Context, fsm.Addr) (net.Conn, error)
	// Publish is told of each new State, in order, before its proposer is. It must not block.
	Publish func(*fsm.State, fsm.Outcome)
	// Elected is told when the leader, the term or the Peers may have changed. It must not block.
	Elected func()
	// Lead runs while this agent leads, and returns soon after ctx ends.
	Lead func(ctx context.Context, l *Leader)
	// Answer replies to another member's Ask.
	Answer func(ctx context.Context, question []byte) ([]byte, error)
	// Seen returns the run IDs and replication IDs that a master's nodes report now. It must not block.
	Seen func(*fsm.Master) []string
	// HelloPeriod returns the time between two hellos of an agent.
	HelloPeriod func() time.Duration
	// HeardEveryone reports whether all who listen to the masters' hellos have said hello.
	HeardEveryone func() bool
	// HeardEverywhere reports whether this agent has listened on every node since that time.
	// If so, a watcher that it has not heard reaches none of the nodes.
	HeardEverywhere func(since time.Time) bool
	// LastReached returns when a Redis node last answered this agent.
	LastReached func() time.Time
	// Committed is told how long each of the leader's commits took.
	Committed func(time.Duration)
	// Voting, if set, is told of votes that the leader begins to commit. done is called when that has ended.
	Voting func(fsm.Cast) (done func())
}

// Store is one agent's part of a group. It outlives the Raft instance, which is
// replaced whenever the agent moves to another group.
type Store struct {
	cfg Config
	log hclog.Logger

	// life ends when the store is to stop, with the reason as its cause.
	life context.Context
	stop context.CancelCauseFunc

	*view
	*peerDialer
	dir    *dataDir
	keeper *keeper
	// node is nil while the agent has no group.
	node    atomic.Pointer[node]
	leaving atomic.Bool

	// changed fires when the leader, the group or the liveness of the view changes.
	changed wake.Signal
	tasks   sync.WaitGroup
}

// Open locks the data directory, creating it if need be, and loads the last
// view. Its errors name the file at fault and the way out.
func Open(cfg Config) (_ *Store, err error) {
	s := &Store{cfg: cfg, log: cfg.Logger}
	s.life, s.stop = context.WithCancelCause(context.Background())
	var state *fsm.State
	if s.dir, state, err = openDataDir(cfg.Dir, s.log); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			s.dir.close()
		}
	}()
	s.keeper = newKeeper(s)
	s.view = &view{publish: cfg.Publish, provisionalLock: make(chan struct{}, 1)}
	s.peerDialer = &peerDialer{id: s.dir.identity.ID, version: cfg.Version, advertise: cfg.Advertise, connect: cfg.Dial, recorded: s.recordedMember}
	s.links, s.discovery = newLinkSet(s.life, s.Accept), cfg.Discovery
	n, err := s.reopenNode(state != nil)
	if err != nil {
		return nil, err
	}
	s.node.Store(n)
	s.provisional.Store(state != nil || n == nil)
	if state == nil && n != nil {
		state = n.machine.current()
	}
	if state == nil {
		state = fsm.New()
	}
	s.state.Store(state)
	return s, nil
}

// Run takes part in the group until ctx ends, and then hands leadership over.
// It returns early with [ErrLeft] or [ErrNewIdentity], or with an error that names a failing file.
func (s *Store) Run(ctx context.Context) error {
	if n := s.node.Load(); n != nil {
		s.tasks.Go(n.serve)
	}
	writing, stopWriting := context.WithCancel(s.life)
	var writer sync.WaitGroup
	writer.Go(func() { s.dir.overflow.keepWritingBack(writing) })
	defer writer.Wait()
	defer stopWriting()
	keeping, stopKeeping := context.WithCancel(s.life)
	defer stopKeeping()
	defer context.AfterFunc(ctx, stopKeeping)()
	s.keeper.run(keeping)
	if s.life.Err() != nil {
		return context.Cause(s.life)
	}
	s.stepDown(s.life)
	return nil
}

// Close stops Raft and unlocks the data directory. Run must have returned, if it was called.
func (s *Store) Close() {
	s.stop(net.ErrClosed)
	if n := s.node.Load(); n != nil {
		n.close()
	}
	s.callers.closeIdle()
	s.tasks.Wait()
	s.keeper.asks.Wait()
	s.dir.close()
}

// ID returns this agent's node ID.
func (s *Store) ID() string { return s.id }

// LeaderID returns the ID of the leader that this agent knows, or "".
func (s *Store) LeaderID() string {
	info, _ := s.Info()
	return info.LeaderID
}

// Term returns the current Raft term, or zero unless the agent has a leader and has caught up.
func (s *Store) Term() uint64 {
	if n := s.node.Load(); n != nil && n.machine.isLive() && n.leaderID() != "" {
		return n.raft.CurrentTerm()
	}
	return 0
}

func (s *Store) recordedMember(id string) (fsm.Member, bool) {
	if n := s.node.Load(); n != nil {
		return n.machine.current().Member(id)
	}
	return fsm.Member{}, false
}

// signalChange wakes all who wait for a leader.
func (s *Store) signalChange() {
	s.changed.Fire()
	s.keeper.bell.Ring()
	s.cfg.Elected()
}

// leaderWait is how long a request waits for a leader: several elections.
func (s *Store) leaderWait() time.Duration { return s.cfg.settings().LeaderWait() }
