package raftstore

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"sentineld/internal/wake"
)

const (
	// A snapshot is taken once this many entries have gathered, which bounds the log.
	snapshotThreshold = 1024
	snapshotInterval  = 2 * time.Second
	trailingLogs      = 512
	cachedLogs        = 256
	// commitTimeout only paces an idle group: the transport passes each commit on at once.
	commitTimeout = 500 * time.Millisecond
	shutdownWait  = 3 * time.Second
)

// node is the Raft instance of one group. A server's Raft address is its ID,
// which the address book turns into host:port, so moving needs no commit.
type node struct {
	store     *Store
	group     string
	replaces  string
	raft      *raft.Raft
	machine   *machine
	disk      *disk
	transport *transport
	audit     audit

	life context.Context
	stop context.CancelFunc
	// leader is set while this agent leads and has applied all earlier terms.
	leader atomic.Pointer[Leader]
	// leaderlessSince is when the agent last lost its leader, or nil while it has one.
	leaderlessSince atomic.Pointer[time.Time]
}

// openNode starts Raft for the group in the identity. The caller runs serve.
func (s *Store) openNode() (_ *node, err error) {
	dir := s.cfg.Dir
	state, err := loadSaved(dir, s.dir.identity)
	if err != nil {
		return nil, err
	}
	n := &node{store: s, group: s.dir.identity.Group, replaces: s.dir.identity.Replaces}
	n.life, n.stop = context.WithCancel(s.life)
	n.leaderlessSince.Store(new(time.Now()))
	n.machine = &machine{state: state, show: s.show, fail: s.stop}
	defer func() {
		if err != nil {
			n.close()
		}
	}()
	if n.disk, err = openDisk(s.dir, s.stop); err != nil {
		return nil, err
	}
	n.machine.applied = n.disk.setApplied
	conf := s.raftConfig()
	n.transport = newTransport(n, conf.Logger)
	if n.raft, err = raft.NewRaft(conf, n.machine, n.disk.cache, n.disk, snapshotStore{n.disk}, n.transport); err != nil {
		return nil, unreadable(dir, n.disk.path(boltFile), err)
	}
	n.transport.start()
	return n, nil
}

func (s *Store) raftConfig() *raft.Config {
	conf := raft.DefaultConfig()
	conf.LocalID = raft.ServerID(s.id)
	conf.HeartbeatTimeout, conf.ElectionTimeout, conf.LeaderLeaseTimeout = s.cfg.Heartbeat, s.cfg.Heartbeat, s.cfg.Heartbeat
	conf.CommitTimeout = commitTimeout
	conf.MaxAppendEntries, conf.BatchApplyCh = 512, true
	conf.SnapshotThreshold, conf.SnapshotInterval, conf.TrailingLogs = snapshotThreshold, snapshotInterval, trailingLogs
	conf.NoSnapshotRestoreOnStart = true // loadSaved has done it
	conf.ShutdownOnRemove, conf.NoLegacyTelemetry = false, true
	// Raft reports every lost packet as an error. What matters is logged by this package.
	conf.Logger = hclog.NewNullLogger()
	if s.log.IsDebug() {
		conf.Logger = s.log.Named("raft")
	}
	return conf
}

// serve follows changes of leader until the node is closed, and leads when it is this agent's turn.
func (n *node) serve() {
	var chores sync.WaitGroup
	defer chores.Wait()
	chores.Go(n.keepLinks)
	chores.Go(n.keepComparing)

	elections := wake.NewBell()
	observer := raft.NewObserver(nil, false, func(o *raft.Observation) bool {
		if _, ok := o.Data.(raft.LeaderObservation); ok {
			elections.Ring()
		}
		return false
	})
	n.raft.RegisterObserver(observer)
	defer n.raft.DeregisterObserver(observer)

	var leader string
	var term uint64
	revoke := func() {}
	defer func() { revoke() }()
	for {
		if nowLeader, nowTerm := n.leaderID(), n.raft.CurrentTerm(); nowLeader != leader || nowLeader != "" && nowTerm != term {
			leader, term = nowLeader, nowTerm
			n.noteLeader(leader, term)
			revoke()
			revoke = func() {}
			if leader == n.store.id {
				revoke = n.lead(term)
			}
		}
		select {
		case <-elections:
		case <-n.life.Done():
			return
		}
	}
}

func (n *node) noteLeader(leader string, term uint64) {
	s := n.store
	if leader == "" {
		n.leaderlessSince.Store(new(time.Now()))
		s.log.Warn("the group has no leader", "term", term)
	} else {
		n.leaderlessSince.Store(nil)
		s.log.Info("the group has a leader", "id", leader, "addr", s.addrOf(leader).String(), "term", term, "self", leader == s.id)
	}
	s.signalChange()
}

// leaderlessFor returns how long the agent has been without a leader.
func (n *node) leaderlessFor() time.Duration {
	if since := n.leaderlessSince.Load(); since != nil && n.leaderID() == "" {
		return time.Since(*since)
	}
	return 0
}

func (n *node) leaderID() string {
	_, id := n.raft.LeaderWithID()
	return string(id)
}

func (n *node) leads(term uint64) bool {
	return n.raft.State() == raft.Leader && n.raft.CurrentTerm() == term
}

// servers returns the latest configuration, which may not be committed yet.
func (n *node) servers() []raft.Server { return n.raft.GetConfiguration().Configuration().Servers }

func (n *node) isMember(id string) bool {
	return slices.ContainsFunc(n.servers(), func(s raft.Server) bool { return string(s.ID) == id })
}

func (n *node) voters() []string {
	var ids []string
	for _, s := range n.servers() {
		if s.Suffrage == raft.Voter {
			ids = append(ids, string(s.ID))
		}
	}
	return ids
}

func (n *node) isVoter(id string) bool { return slices.Contains(n.voters(), id) }

// ready means a voter that has a leader and has caught up.
func (n *node) ready() bool { return n.machine.isLive() && n.leaderID() != "" && n.isVoter(n.store.id) }

// close may be called on a node that is half open, and more than once.
func (n *node) close() {
	n.stop()
	if n.transport != nil {
		n.transport.Close()
	}
	if n.raft != nil {
		ctx, cancel := context.WithTimeout(context.Background(), shutdownWait)
		defer cancel()
		if err := await(ctx, n.raft.Shutdown()); errors.Is(err, context.DeadlineExceeded) {
			return // it hangs on the disk, and so would closing the files
		}
	}
	if n.disk != nil {
		n.disk.close()
	}
}

// await waits for a future, which may hang for ever across a shutdown.
func await(ctx context.Context, future raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
