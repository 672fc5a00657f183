package failover

import (
	"context"
	"sync"
	"time"

	"sentineld/fsm"
)

// Replicas are polled during a failover at a quarter of the time since the switch, within these bounds.
const (
	fastestPoll = 10 * time.Millisecond
	slowestPoll = 250 * time.Millisecond
)

// repoint brings the replicas over to the new master, and ends the failover.
func (w *worker) repoint(ctx context.Context, m *fsm.Master) (bool, error) {
	if m.Failover == nil {
		return false, nil
	}
	v := w.survey(ctx, m)
	elapsed := time.Since(w.switchSeen)
	timedOut := elapsed > m.Settings.FailoverTimeout
	next := repointing{end: timedOut}
	if v.Serving() != nil {
		next = v.repointing(w.sent, timedOut)
	}
	if err := w.direct(ctx, m, next); err != nil {
		return true, err
	}
	if next.end {
		return true, w.group.Commit(ctx, fsm.Repoint{Attempt: m.Attempt(), End: true, TimedOut: timedOut})
	}
	w.rest(ctx, min(max(elapsed/4, fastestPoll), slowestPoll))
	return true, nil
}

// direct commits the progress, and then tells the nodes.
func (w *worker) direct(ctx context.Context, m *fsm.Master, next repointing) error {
	if len(next.progress) > 0 {
		if err := w.group.Commit(ctx, fsm.Repoint{Attempt: m.Attempt(), Progress: next.progress}); err != nil {
			return err
		}
	}
	w.tellToFollow(ctx, m, next.send)
	return nil
}

// tellToFollow points nodes at the master, all at once, and returns those that obeyed.
func (w *worker) tellToFollow(ctx context.Context, m *fsm.Master, addrs []fsm.Addr) (obeyed []fsm.Addr) {
	errs := make([]error, len(addrs))
	var telling sync.WaitGroup
	for i, addr := range addrs {
		told, again := w.sent[addr]
		if told.last = time.Now(); !again {
			told.first = told.last
		}
		w.sent[addr] = told
		telling.Go(func() { errs[i] = w.reassign(ctx, m, addr, m.Addr) })
	}
	telling.Wait()
	for i, err := range errs {
		if err == nil {
			obeyed = append(obeyed, addrs[i])
		} else if ctx.Err() == nil {
			w.complain("cannot make "+addrs[i].String()+" follow the master", brief(err))
		}
	}
	return obeyed
}
