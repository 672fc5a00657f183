package redisnode

import (
	"context"
	"strconv"
	"time"

	"sentineld/fsm"
)

// Follow makes the node a replica of upstream, or a master if upstream is zero.
// It uses SLAVEOF, which is all that the ACL in Redis's manual allows.
func (l *Link) Follow(ctx context.Context, upstream fsm.Addr) error {
	host, port := "NO", "ONE"
	if !upstream.IsZero() {
		host, port = upstream.Host, strconv.Itoa(upstream.Port)
	}
	_, err := l.run(ctx, "SLAVEOF", "SLAVEOF", host, port)
	return err
}

// Park makes a master read-only without giving it anyone to sync from: it
// becomes a replica of port 0. It keeps its data, its history and its replicas.
func (l *Link) Park(ctx context.Context) error { return l.Follow(ctx, fsm.Addr{Host: "127.0.0.1"}) }

// Seal follows a change of role. It saves the role, disconnects clients so that
// they look the master up again, and ends any pause. Each may fail or be denied.
func (l *Link) Seal(ctx context.Context) error {
	answers, err := l.send(ctx,
		[]string{"CLIENT", "KILL", "TYPE", "normal"},
		[]string{"CLIENT", "KILL", "TYPE", "pubsub"},
		[]string{"CLIENT", "UNPAUSE"},
		[]string{"CONFIG", "REWRITE"},
	)
	if answers == nil {
		return err
	}
	l.noteDenied("CLIENT KILL", IsDenied(answers[0].err))
	l.noteDenied("CONFIG REWRITE", IsDenied(answers[3].err))
	return nil
}

// Pause holds the node's writes for d at most.
func (l *Link) Pause(ctx context.Context, d time.Duration) error {
	_, err := l.run(ctx, "CLIENT PAUSE", "CLIENT", "PAUSE", strconv.FormatInt(d.Milliseconds(), 10), "WRITE")
	return err
}

// Unpause ends a pause early.
func (l *Link) Unpause(ctx context.Context) error {
	_, err := l.send(ctx, []string{"CLIENT", "UNPAUSE"})
	return err
}
