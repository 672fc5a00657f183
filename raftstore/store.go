// Package raftstore keeps the [fsm] state on a hashicorp/raft group. It owns the
// data directory, forms and repairs the group, carries Raft over the Sentinel
// port, and forwards proposals to the leader.
//
// It knows nothing about Redis nodes. Of the project it may import fsm and the
// small packages api, atomicfile and wake.
package raftstore

import (
	"context"
	"errors"
	"net"
	"os"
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

// Config is what a Store needs from its agent. Every field but Join, Expect and
// DeadAfter must be set.
type Config struct {
	// Dir is the data directory.
	Dir string
	// Join lists agents to contact.
	Join []fsm.Addr
	// Expect is how many agents must be in sight to found a group, and the size
	// below which dead members are not removed. Zero derives it from the quorums.
	Expect int
	// Discovery lets the agent form a group with those it only knows from a Hint.
	Discovery bool
	// Heartbeat is the silence after which followers replace their leader.
	Heartbeat time.Duration
	// DeadAfter is the silence after which a member may be removed. Zero is never.
	DeadAfter time.Duration
	Version   string
	Logger    hclog.Logger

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
	// Committed is told how long each of the leader's commits took.
	Committed func(time.Duration)
}

// Store is one agent's part of a group.
type Store struct {
	cfg  Config
	log  hclog.Logger
	id   string
	lock *os.File

	// life ends when the store is to stop, with the reason as its cause.
	life context.Context
	stop context.CancelCauseFunc

	view atomic.Pointer[fsm.State]
	// node is nil while the agent has no group.
	node atomic.Pointer[node]
	// drafting is set while the view is provisional. The token in draft guards
	// changes to that view, and its end.
	drafting atomic.Bool
	draft    chan struct{}
	// assumed holds what the view shows and the group has yet to be told. The token guards it too.
	assumed []fsm.Adopt
	leaving atomic.Bool

	// identity and forming belong to the goroutine in Run.
	identity identity
	forming  forming
	promise  promise

	book    addressBook
	scout   scout
	callers callerPool
	// changed fires when the leader, the group or the liveness of the view changes.
	changed wake.Signal
	bell    wake.Bell
	tasks   sync.WaitGroup
}

// Open locks the data directory, creating it if need be, and loads the last
// view. Its errors name the file at fault and the way out.
func Open(cfg Config) (_ *Store, err error) {
	s := &Store{cfg: cfg, log: cfg.Logger, draft: make(chan struct{}, 1), bell: wake.NewBell()}
	s.life, s.stop = context.WithCancelCause(context.Background())
	if s.lock, err = lockDir(cfg.Dir); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			s.lock.Close()
		}
	}()
	if s.identity, err = loadIdentity(cfg.Dir); err != nil {
		return nil, err
	}
	s.id = s.identity.ID
	state, err := loadDraft(cfg.Dir)
	if err != nil {
		return nil, err
	}
	s.drafting.Store(state != nil || s.identity.Group == "")
	if s.identity.Group != "" {
		n, err := s.openNode()
		if err != nil {
			return nil, err
		}
		s.node.Store(n)
		if state == nil {
			state = n.machine.current()
		}
	}
	if state == nil {
		state = fsm.New()
	}
	s.view.Store(state)
	return s, nil
}

// Run takes part in the group until ctx ends, and then hands leadership over.
// It returns early with [ErrLeft], or with an error that names a failing file.
func (s *Store) Run(ctx context.Context) error {
	if n := s.node.Load(); n != nil {
		s.tasks.Go(n.serve)
	}
	tending, stopTending := context.WithCancel(s.life)
	defer stopTending()
	defer context.AfterFunc(ctx, stopTending)()
	s.tend(tending)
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
	s.lock.Close()
}

// ID returns this agent's node ID.
func (s *Store) ID() string { return s.id }

// State returns the view: the last committed state that this agent has seen,
// or its provisional one before it has a group. It never waits.
func (s *Store) State() *fsm.State { return s.view.Load() }

// Provisional reports whether State is still this agent's own, not a group's.
func (s *Store) Provisional() bool { return s.drafting.Load() }

// Term returns the current Raft term, or zero unless the agent has a leader and has caught up.
func (s *Store) Term() uint64 {
	if n := s.node.Load(); n != nil && n.machine.isLive() && n.leaderID() != "" {
		return n.raft.CurrentTerm()
	}
	return 0
}

// show makes state the view.
func (s *Store) show(state *fsm.State, out fsm.Outcome) {
	s.view.Store(state)
	s.cfg.Publish(state, out)
}

// announce wakes all who wait for a leader.
func (s *Store) announce() {
	s.changed.Fire()
	s.bell.Ring()
	s.cfg.Elected()
}

// patience is how long a request waits for a leader: several elections.
func (s *Store) patience() time.Duration { return max(8*s.cfg.Heartbeat, 2*time.Second) }
