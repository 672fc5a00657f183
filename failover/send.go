package failover

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"sentineld/fsm"
	"sentineld/internal/core/plan"
)

// send gives the nodes their orders, all at once, and returns the outcome of each.
func (t *term) send(ctx context.Context, m *fsm.Master, send plan.Send) []error {
	ctx, cancel := context.WithTimeout(ctx, plan.OrderWait)
	defer cancel()
	if send.NeedsLeadership() {
		if err := t.group.Verify(ctx); err != nil {
			return slices.Repeat([]error{errors.Join(plan.ErrNotLeading, err)}, len(send.Orders))
		}
	}
	errs := make([]error, len(send.Orders))
	var sending sync.WaitGroup
	for i, order := range send.Orders[1:] {
		sending.Go(func() { errs[i+1] = t.sendOne(ctx, m, order) })
	}
	errs[0] = t.sendOne(ctx, m, send.Orders[0])
	sending.Wait()
	return errs
}

func (t *term) sendOne(ctx context.Context, m *fsm.Master, order plan.Order) error {
	node, release := t.cfg.Control(m, order.Addr)
	defer release()
	switch order.Verb {
	case plan.Follow:
		return node.Follow(ctx, t.cfg.Announce(order.Upstream))
	case plan.Reassign:
		err := node.Reassign(ctx, t.cfg.Announce(order.Upstream))
		if err == nil {
			_ = node.Settle(ctx) // the role has changed, whatever becomes of the rest
		}
		return err
	case plan.Park:
		return node.Park(ctx)
	case plan.Pause:
		return node.Pause(ctx, order.For)
	case plan.Unpause:
		return node.Unpause(ctx)
	case plan.DropClients:
		return node.DropClients(ctx)
	case plan.Relink:
		return node.Relink(ctx)
	case plan.Complete:
		return errors.Join(node.DropClients(ctx), node.Settle(ctx))
	}
	return fmt.Errorf("unknown order %d", order.Verb)
}
