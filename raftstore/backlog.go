package raftstore

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"sentineld/internal/wake"
)

// backlog counts the entries that this agent has given to Raft and that have
// not been applied yet. Raft keeps a leader for as long as its heartbeats are
// answered, which needs no disk and no state machine on either side.
type backlog struct {
	mu      sync.Mutex
	waiting int
	// moved is when an entry last came out or went into an empty backlog, or a member last took
	// part of a snapshot, for which the entries may be waiting.
	moved time.Time
}

func (b *backlog) add(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.waiting == 0 {
		b.moved = now
	}
	b.waiting++
}

func (b *backlog) done(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.waiting--
	b.moved = now
}

func (b *backlog) advance(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.moved = now
}

// stalledFor returns how long entries have waited with none coming out.
func (b *backlog) stalledFor(now time.Time) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.waiting == 0 {
		return 0
	}
	return now.Sub(b.moved)
}

// stuck reports whether this agent has stopped committing, whatever the cause.
// A leader then sends no heartbeats, so that it steps down and another is elected.
func (n *node) stuck() bool {
	return n.disk.stuck() || n.transport.backlog.stalledFor(time.Now()) > max(stuckAfter, n.store.leaderWait())
}

// write adds the entry that start makes to the log, and waits until it is
// applied. It waits out a transfer of the leadership.
func (l *Leader) write(ctx context.Context, start func() raft.Future) error {
	return l.track(ctx, func() raft.Future {
		l.transferring.RLock()
		defer l.transferring.RUnlock()
		if ctx.Err() != nil {
			return failedFuture{ctx.Err()}
		}
		return start()
	})
}

// track keeps an entry in the backlog until Raft answers, also if the caller has given up.
func (l *Leader) track(ctx context.Context, start func() raft.Future) error {
	backlog := &l.node.transport.backlog
	backlog.add(time.Now())
	done := make(chan error, 1)
	go func() {
		err := await(l.life, start())
		// Raft refuses entries for a moment after a transfer has failed.
		for errors.Is(err, raft.ErrLeadershipTransferInProgress) && wake.Sleep(l.life, leaderRetry, nil) {
			err = await(l.life, start())
		}
		backlog.done(time.Now())
		l.node.transport.passCommitsOn()
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l *Leader) barrier() raft.Future { return l.node.raft.Barrier(0) }

type failedFuture struct{ err error }

func (f failedFuture) Error() error { return f.err }
