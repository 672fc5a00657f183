package node

import (
	"context"
	"errors"
	"strconv"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Follow makes the node a replica of upstream, or a master if upstream is zero. Its clients stay connected.
func (l *Link) Follow(ctx context.Context, upstream fsm.Addr) error {
	return l.run(ctx, "SLAVEOF", slaveOf(upstream)...)
}

// slaveOf avoids REPLICAOF, which the ACL in Redis's manual does not allow.
func slaveOf(upstream fsm.Addr) []string {
	if upstream.IsZero() {
		return []string{"SLAVEOF", "NO", "ONE"}
	}
	return []string{"SLAVEOF", upstream.Host, strconv.Itoa(upstream.Port)}
}

func killClients(kind string) []string { return []string{"CLIENT", "KILL", "TYPE", kind} }

// Reassign is Follow, and disconnects the node's clients in the same step, if it
// may. They look the master up again, and never read -UNBLOCKED or -READONLY.
func (l *Link) Reassign(ctx context.Context, upstream fsm.Addr) error {
	_, err := l.reassign(ctx, upstream)
	return err
}

// reassign sends more commands in the same write, and returns their answers.
func (l *Link) reassign(ctx context.Context, upstream fsm.Addr, more ...[]string) ([]answer, error) {
	change := [][]string{slaveOf(upstream), killClients("normal"), killClients("pubsub")}
	answers, err := l.transact(ctx, change, more)
	if answers == nil {
		return nil, err
	}
	l.noteDenied("SLAVEOF", observe.IsDenied(err))
	l.noteDenied("CLIENT KILL", observe.IsDenied(answers[1].err))
	return answers[len(change):], explainDenial("SLAVEOF", err)
}

// Promote makes the node a master as Reassign and Settle do, and takes INFO, all in one
// round trip. The error is that of the change of role. The INFO is nil if the node gave none.
func (l *Link) Promote(ctx context.Context) (*observe.Info, error) {
	return l.promote(ctx, []string{"CLIENT", "UNPAUSE"})
}

// PromotePaused is Promote, but the new master holds its writes for d at most, if it may.
func (l *Link) PromotePaused(ctx context.Context, d time.Duration) (*observe.Info, error) {
	return l.promote(ctx, pauseWrites(d))
}

func pauseWrites(d time.Duration) []string {
	return []string{"CLIENT", "PAUSE", strconv.FormatInt(d.Milliseconds(), 10), "WRITE"}
}

func (l *Link) promote(ctx context.Context, pausing []string) (*observe.Info, error) {
	// The repeat does nothing, unless the node has refused the transaction. It then keeps the promotion ahead of the slow rewrite.
	again := slaveOf(fsm.Addr{})
	answers, err := l.reassign(ctx, fsm.Addr{}, again, pausing, []string{"CONFIG", "REWRITE"}, []string{"INFO"})
	if err != nil {
		return nil, err
	}
	rewrite, report := answers[2], answers[3]
	l.noteDenied("CONFIG REWRITE", observe.IsDenied(rewrite.err))
	info, _ := observe.ParseInfo(report.text(), report.asked) // the caller asks again
	return info, nil
}

// Park reassigns a master without giving it anyone to sync from: it becomes a
// replica of port 0. It keeps its data and its history, and from Redis 7.0 on its
// replicas. It refuses writes unless it has replica-read-only no.
func (l *Link) Park(ctx context.Context) error { return l.Reassign(ctx, fsm.Addr{Host: "127.0.0.1"}) }

// DropClients disconnects the node's clients, so that they look the master up again.
func (l *Link) DropClients(ctx context.Context) error {
	answers, err := l.send(ctx, killClients("normal"), killClients("pubsub"))
	if answers != nil {
		l.noteDenied("CLIENT KILL", observe.IsDenied(err))
	}
	return err
}

// Settle follows a change of role. It ends any pause, and saves the role. Each may fail or be denied.
func (l *Link) Settle(ctx context.Context) error {
	answers, err := l.send(ctx, []string{"CLIENT", "UNPAUSE"}, []string{"CONFIG", "REWRITE"})
	if answers == nil {
		return err
	}
	l.noteDenied("CONFIG REWRITE", observe.IsDenied(answers[1].err))
	return nil
}

// Seal is there for the released interface failover.Node.
//
// Deprecated: call DropClients and Settle.
func (l *Link) Seal(ctx context.Context) error { return errors.Join(l.DropClients(ctx), l.Settle(ctx)) }

// Pause holds the node's writes for d at most.
func (l *Link) Pause(ctx context.Context, d time.Duration) error {
	return l.run(ctx, "CLIENT PAUSE", pauseWrites(d)...)
}

// Unpause ends a pause early.
func (l *Link) Unpause(ctx context.Context) error {
	_, err := l.send(ctx, []string{"CLIENT", "UNPAUSE"})
	return err
}

// Relink closes a replica's link to its upstream. The replica makes a new one at once.
func (l *Link) Relink(ctx context.Context) error {
	return l.run(ctx, "CLIENT KILL", killClients("master")...)
}
