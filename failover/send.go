package failover

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/plan"
)

// send gives the nodes their orders, all at once.
func (t *term) send(ctx context.Context, m *fsm.Master, send plan.Send) (r plan.Result) {
	start := cmp.Or(send.Confirmed, time.Now())
	ctx, cancel := context.WithDeadline(ctx, start.Add(plan.OrderWait))
	defer cancel()
	if send.NeedsLeadership() {
		if err := t.verify(ctx, start); err != nil {
			return plan.Result{Errs: slices.Repeat([]error{errors.Join(plan.ErrNotLeading, err)}, len(send.Orders))}
		}
	}
	r.Errs = make([]error, len(send.Orders))
	var sending sync.WaitGroup
	for i, order := range send.Orders[1:] {
		sending.Go(func() { r.Errs[i+1] = t.sendOne(ctx, m, order) })
	}
	if first := send.Orders[0]; first.Verb == plan.Promote {
		r.Info, r.Errs[0] = t.promote(ctx, m, first.Addr, first.For)
	} else {
		r.Errs[0] = t.sendOne(ctx, m, first)
	}
	sending.Wait()
	return r
}

func (t *term) verify(ctx context.Context, start time.Time) error {
	if group, ok := t.group.(quickLeadership); ok {
		return group.VerifySince(ctx, start)
	}
	return t.group.Verify(ctx)
}

func (t *term) promote(ctx context.Context, m *fsm.Master, addr fsm.Addr, pause time.Duration) (*observe.Info, error) {
	node, release := t.cfg.Control(m, addr)
	defer release()
	info, err := promoteWith(ctx, node, pause)
	if info != nil && t.cfg.Learn != nil {
		t.cfg.Learn(m.Name, addr, info)
	}
	return info, err
}

func (t *term) sendOne(ctx context.Context, m *fsm.Master, order plan.Order) error {
	node, release := t.cfg.Control(m, order.Addr)
	defer release()
	switch order.Verb {
	case plan.Follow:
		return node.Follow(ctx, t.cfg.Announce(order.Upstream))
	case plan.Reassign:
		if !order.Upstream.IsZero() && t.awaitsSalvage(m, order.Addr) {
			return plan.ErrSalvaging
		}
		err := node.Reassign(ctx, t.cfg.Announce(order.Upstream))
		if err == nil {
			_ = node.Settle(ctx) // the role has changed, whatever becomes of the rest
		}
		return err
	case plan.Park:
		return node.Park(ctx)
	case plan.Prime:
		if priming, ok := node.(primingLink); ok {
			return priming.Prime(ctx, t.cfg.ServerTLS)
		}
		return errors.ErrUnsupported
	case plan.Pause:
		return node.Pause(ctx, order.For)
	case plan.Unpause:
		return node.Unpause(ctx)
	case plan.DropClients:
		return node.DropClients(ctx)
	case plan.Relink:
		return node.Relink(ctx)
	case plan.Settle:
		return node.Settle(ctx)
	case plan.Complete:
		return errors.Join(node.DropClients(ctx), node.Settle(ctx))
	}
	return fmt.Errorf("unknown order %d", order.Verb)
}

// primingLink is a Link that can give a replica a backlog.
type primingLink interface {
	Prime(context.Context, *tls.Config) error
}
