package failover

import (
	"context"
	"errors"
	"time"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

const (
	// commandWait bounds a change of role from the moment that leadership is
	// checked, so that a leader which stalls in between sends nothing.
	commandWait = time.Second
	// errorPause keeps a failing step from spinning.
	errorPause = 100 * time.Millisecond
)

// worker looks after one master. Each round starts from the committed state, so
// all that the worker remembers is when it last tried something.
type worker struct {
	*reign
	name  string
	timer *time.Timer
	// urgent cuts a rest short.
	urgent wake.Bell
	// The reign's lock guards these three. noticed is the last state that was urgent.
	running, woken bool
	noticed        *fsm.Master

	// next is when the coming round is due if nothing wakes the worker. Zero is never.
	next     time.Time
	surveyor surveyor
	followed time.Time
	// reappearedAt is when a candidate was first seen after the abort.
	abortedAt, reappearedAt time.Time
	// blindVotersAt is when a switch was last found to help none of those who voted for it.
	blindVotersAt time.Time
	// sent holds when each node was last told to follow the master of sentFor.
	sent    map[fsm.Addr]attempt
	sentFor fsm.Ref
	// switchSeen is when this worker first saw the present master.
	switchSeen time.Time
	complaint  string
}

// attempt is the first and the latest time that a node was told to follow.
type attempt struct{ first, last time.Time }

// again asks for a round no later than d from now.
func (w *worker) again(d time.Duration) {
	if at := time.Now().Add(d); w.next.IsZero() || at.Before(w.next) {
		w.next = at
	}
}

// rest ends a round that polls. Its own survey has woken the worker already, so it must wait here.
func (w *worker) rest(ctx context.Context, d time.Duration) {
	wake.Sleep(ctx, d, w.urgent)
	w.again(0)
}

// track starts afresh when the master has moved.
func (w *worker) track(m *fsm.Master) {
	if w.sentFor != m.Ref() {
		w.sentFor, w.sent, w.switchSeen = m.Ref(), map[fsm.Addr]attempt{}, time.Now()
	}
}

func (w *worker) round(ctx context.Context) {
	m := w.State().Master(w.name)
	if m == nil {
		return
	}
	w.track(m)
	w.next = time.Time{}
	if err := w.tend(ctx, m); err != nil && !errors.Is(err, fsm.ErrStale) {
		w.Logger.Debug("a step will be tried again", "master", m.Name, "error", err)
		w.rest(ctx, errorPause)
	}
	if w.next.IsZero() {
		w.timer.Stop()
	} else {
		w.timer.Reset(time.Until(w.next))
	}
}

// tend takes the first step that is due. A commit wakes the worker for the next.
func (w *worker) tend(ctx context.Context, m *fsm.Master) error {
	if m.Switching() {
		return w.advance(ctx, m, nil)
	}
	if m.Paused && m.PausedUntil != 0 {
		left := time.Until(m.PausedUntil.Std())
		if left <= 0 {
			return w.group.Commit(ctx, fsm.Resume{Name: m.Name, Expired: true})
		}
		w.again(left)
	}
	if wait := time.Until(w.Trusted(m.Settings.DownAfter)); wait > 0 {
		w.again(wait)
		return nil
	}
	for _, step := range []func(context.Context, *fsm.Master) (bool, error){w.followMaster, w.begin, w.record, w.repoint, w.mendStrays} {
		if done, err := step(ctx, m); done || err != nil {
			return err
		}
	}
	return nil
}

func (w *worker) cached(m *fsm.Master) view { return newView(m, w.Observe(m.Name), w.Same, time.Now()) }

func (w *worker) inCharge(m *fsm.Master) bool { return w.InCharge(m) == nil }

// command runs f on a node, once this agent is known to lead still.
func (w *worker) command(ctx context.Context, m *fsm.Master, addr fsm.Addr, f func(context.Context, Node) error) error {
	ctx, cancel := context.WithTimeout(ctx, commandWait)
	defer cancel()
	if err := w.group.Verify(ctx); err != nil {
		return errors.Join(errNotLeading, err)
	}
	return w.control(ctx, m, addr, f)
}

// control runs f, which changes no role, on a node.
func (w *worker) control(ctx context.Context, m *fsm.Master, addr fsm.Addr, f func(context.Context, Node) error) error {
	ctx, cancel := context.WithTimeout(ctx, commandWait)
	defer cancel()
	node, release := w.Control(m, addr)
	defer release()
	return f(ctx, node)
}

var errNotLeading = errors.New("the leadership is in doubt")

// reassign gives a node its role: a replica of upstream, or master if that is zero.
func (w *worker) reassign(ctx context.Context, m *fsm.Master, addr, upstream fsm.Addr) error {
	return w.command(ctx, m, addr, func(ctx context.Context, node Node) error {
		if err := node.Reassign(ctx, w.Announce(upstream)); err != nil {
			return err
		}
		_ = node.Settle(ctx) // the role has changed, whatever becomes of the rest
		return nil
	})
}

// seal completes a change of role that someone else made.
func seal(ctx context.Context, node Node) error {
	return errors.Join(node.DropClients(ctx), node.Settle(ctx))
}

func dropClients(ctx context.Context, node Node) error { return node.DropClients(ctx) }
func park(ctx context.Context, node Node) error        { return node.Park(ctx) }
func unpause(ctx context.Context, node Node) error     { return node.Unpause(ctx) }

// complain logs why nothing is done, once for each reason in a row.
func (w *worker) complain(message string, reason error) {
	if text := message + reason.Error(); text != w.complaint {
		w.complaint = text
		w.Logger.Warn(message, "master", w.name, "reason", reason)
	}
}
