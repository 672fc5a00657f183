package failover

import (
	"context"
	"errors"
	"fmt"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

// promote makes the selected replica master and commits the switch, or gives up.
func (w *worker) promote(ctx context.Context, m *fsm.Master, v view) error {
	f := m.Failover
	if target := v.Info(f.To); f.Source != m.Addr && !f.Force && v.Serving() != nil && target != nil && !target.IsMaster {
		// The choice was made by an earlier leader, perhaps long ago, and would lose what the master has taken since.
		return w.abort(ctx, m, "the master came back", nil)
	}
	h := &handover{worker: w, m: m, target: v.Info(f.To), source: v.Info(f.Source)}
	promoted, err := h.run(ctx)
	switch {
	case ctx.Err() != nil || errors.Is(err, errNotLeading):
		return err
	case err != nil:
		return h.giveUp(ctx, err)
	}
	seen := evidence{old: m.Addr, promoted: promoted}
	if f.Source == m.Addr {
		seen.parked = h.source
	}
	lossless, doubt := seen.lossless()
	h.note(doubt)
	cmd := fsm.Switch{Attempt: m.Attempt(), Leader: w.ID, To: f.To, RunID: promoted.RunID, ReplID: promoted.ReplID, Lossless: lossless, Notes: h.notes}
	if !seen.handedOver() {
		cmd.Away = append(cmd.Away, m.Addr)
	}
	for _, r := range m.Replicas {
		if v.Info(r.Addr) == nil {
			cmd.Away = append(cmd.Away, r.Addr)
		}
	}
	if err := w.group.Commit(ctx, cmd); err != nil {
		return err
	}
	w.Reached("switch")
	// The commit in direct also tells the other agents of the switch, for which their look-ups are waiting.
	if m = w.State().Master(m.Name); m != nil && m.Failover != nil && !m.Switching() && h.source != nil {
		w.track(m)
		return w.direct(ctx, m, repointing{send: []fsm.Addr{f.Source}, progress: []fsm.Progress{{Addr: f.Source, Reconf: fsm.ReconfSent}}})
	}
	return nil
}

// run returns the target's INFO once it is master.
func (h *handover) run(ctx context.Context) (*observe.Info, error) {
	f := h.m.Failover
	switch {
	case h.target == nil:
		return nil, fmt.Errorf("%s stopped answering", f.To)
	case h.target.RunID != f.ToRunID:
		return nil, fmt.Errorf("%s restarted", f.To)
	}
	if h.source != nil && f.Source == h.m.Addr && topology.Restarted(h.m, h.source) {
		h.source = nil
	}
	if err := h.takeWrites(ctx); err != nil {
		return nil, err
	}
	if err := h.reassign(ctx, h.m, f.To, fsm.Addr{}); err != nil {
		return nil, fmt.Errorf("%s could not be promoted: %w", f.To, brief(err))
	}
	h.Reached("promotion")
	promoted, err := h.inspect(ctx, h.m, f.To)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s did not confirm its promotion: %w", f.To, brief(err))
	case !promoted.IsMaster || promoted.RunID != f.ToRunID:
		return nil, fmt.Errorf("%s did not stay master", f.To)
	}
	return promoted, nil
}

// brief drops what differs from one attempt to the next, so that like aborts share a record.
func brief(err error) error {
	if errors.Is(err, errNotLeading) || observe.Answered(err) {
		return err
	}
	return errNoReply
}

// giveUp lets the master serve again, or turns to the freshest replica if the preferred one could not catch up.
func (h *handover) giveUp(ctx context.Context, why error) error {
	m, f := h.m, h.m.Failover
	if f.Source == m.Addr {
		if h.source != nil && h.source.IsMaster {
			_ = h.control(ctx, m, m.Addr, unpause) // the pause also runs out by itself
		}
		// A master that is parked by now is restored once the abort is committed.
		return h.abort(ctx, m, why.Error(), nil)
	}
	if f.Source.IsZero() || !f.Wanted.IsZero() {
		return h.abort(ctx, m, why.Error(), nil)
	}
	if m = h.State().Master(m.Name); m == nil || !m.Switching() {
		return nil
	}
	v := h.survey(ctx, m)
	choice := v.Freshest(f.To)
	if !choice.Found() {
		return h.abort(ctx, m, why.Error(), nil)
	}
	return h.group.Commit(ctx, selection(m, choice, fmt.Sprintf("%v, so the freshest replica that is eligible was promoted", why)))
}
