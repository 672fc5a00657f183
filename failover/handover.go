package failover

import (
	"context"
	"errors"
	"fmt"
	"time"

	"sentineld/fsm"
	"sentineld/internal/lineage"
	"sentineld/internal/redisnode"
	"sentineld/internal/wake"
)

const (
	// closeEnough is how quickly the target must reach the source's offset before writes are held.
	closeEnough = 20 * time.Millisecond
	// pauseMargin lets a pause outlast an election, so that the next leader finds it in place.
	pauseMargin = 2 * time.Second
)

// handover moves every write from a source to the target before the target is
// promoted. The source is the master in a planned switch, or else a replica that
// is ahead. Each step looks at the nodes, so another leader can start it over.
type handover struct {
	*worker
	m *fsm.Master
	// target and source hold the latest INFO. source is nil if there is none, or it does not answer.
	target, source *redisnode.Info
	// behind is set once the handover has gone on although writes may be lost.
	behind bool
	notes  []string
}

// insists reports whether losing writes is better than giving up: by an
// operator's word, or because a quorum still cannot use the master.
func (h *handover) insists() bool {
	f, now := h.m.Failover, h.State().Master(h.m.Name)
	return f.Force || f.Source == h.m.Addr && f.Cause != fsm.CauseManual && now != nil && now.ODown()
}

// risk turns a failure into a note if the handover is to go on regardless.
func (h *handover) risk(err error) error {
	if err == nil || !h.insists() || errors.Is(err, errNotLeading) {
		return err
	}
	h.behind = true
	h.notes = append(h.notes, fmt.Sprintf("went ahead although %v: writes that it lacked are lost", err))
	return nil
}

func (h *handover) takeWrites(ctx context.Context) error {
	f := h.m.Failover
	switch {
	case f.Source.IsZero():
		return nil
	case h.source == nil && h.target.IsMaster:
		return nil
	case h.source == nil:
		return h.risk(fmt.Errorf("%s stopped answering before %s had its writes", f.Source, f.To))
	}
	if f.Source != h.m.Addr && !h.target.IsMaster {
		if err := h.risk(h.attachToSource(ctx)); err != nil {
			return err
		}
	}
	if h.source.IsMaster {
		if err := h.risk(h.closeIn(ctx)); err != nil {
			return err
		}
	}
	deadline := time.Now().Add(h.patience())
	if h.source.IsMaster {
		if err := h.hold(ctx, deadline); err != nil {
			return err
		}
	}
	// Only now is the source's offset final: a pause may have run out, or been denied.
	return h.risk(h.catchUp(ctx, deadline))
}

func (h *handover) patience() time.Duration {
	return min(h.m.Settings.CatchUp, h.m.Settings.FailoverTimeout)
}

// attachToSource makes the target follow a fresher replica. That one must
// become a master first, unannounced: a replica without a link serves no sync.
func (h *handover) attachToSource(ctx context.Context) error {
	f := h.m.Failover
	follow := func(upstream fsm.Addr) func(context.Context, Node) error {
		return func(ctx context.Context, node Node) error { return node.Follow(ctx, h.Announce(upstream)) }
	}
	if !lineage.Of(h.m, h.source).Known() {
		return fmt.Errorf("%s no longer holds the master's data", f.Source)
	}
	if !h.source.Parked() {
		if err := h.command(ctx, h.m, f.Source, follow(fsm.Addr{})); err != nil {
			return fmt.Errorf("%s could not pass its writes on: %w", f.Source, brief(err))
		}
	}
	if err := h.refreshSource(ctx); err != nil {
		return err
	}
	if err := h.group.Commit(ctx, fsm.Record{Ref: h.m.Ref(), ReplID: h.source.ReplID}); err != nil {
		return errors.Join(errNotLeading, err)
	}
	if err := h.command(ctx, h.m, f.To, follow(f.Source)); err != nil {
		return fmt.Errorf("%s could not follow %s: %w", f.To, f.Source, brief(err))
	}
	h.notes = append(h.notes, fmt.Sprintf("%s was behind, and first caught up with %s", f.To, f.Source))
	return nil
}

// closeIn waits, with writes flowing, until the target keeps up closely enough for a short hold.
func (h *handover) closeIn(ctx context.Context) error {
	deadline := time.Now().Add(h.patience())
	for rounds := 0; ; rounds++ {
		start := time.Now()
		if err := h.catchUp(ctx, deadline); err != nil {
			return err
		}
		// A distant target never gets quicker.
		if took := time.Since(start); took < closeEnough || rounds >= 3 || 2*took > time.Until(deadline) {
			return nil
		}
	}
}

// hold stops the source's writes for good. Where it may, it pauses them first,
// so that writers see no error unless the switch goes through.
func (h *handover) hold(ctx context.Context, deadline time.Time) error {
	f := h.m.Failover
	err := h.command(ctx, h.m, f.Source, func(ctx context.Context, node Node) error { return node.Pause(ctx, h.patience()+pauseMargin) })
	switch {
	case errors.Is(err, errNotLeading):
		return err
	case redisnode.Answered(err) && err != nil:
		h.notes = append(h.notes, "CLIENT PAUSE is denied on "+f.Source.String()+", so it was made read-only first: writers saw errors instead of a short wait")
	case err != nil:
		return h.risk(fmt.Errorf("%s could not be paused: %w", f.Source, brief(err)))
	default:
		h.Reached("pause")
		if err := h.risk(h.catchUp(ctx, deadline)); err != nil {
			return err
		}
	}
	if err := h.command(ctx, h.m, f.Source, park); err != nil {
		return h.risk(fmt.Errorf("%s could not be made read-only: %w", f.Source, brief(err)))
	}
	h.Reached("demotion")
	return nil
}

func (h *handover) refreshSource(ctx context.Context) error {
	addr := h.m.Failover.Source
	info, err := h.inspect(ctx, h.m, addr)
	if err != nil || info.RunID != h.source.RunID {
		return fmt.Errorf("%s stopped answering before %s had its writes", addr, h.m.Failover.To)
	}
	h.source = info
	return nil
}

// catchUp waits until the target has all that the source has now.
func (h *handover) catchUp(ctx context.Context, deadline time.Time) error {
	f := h.m.Failover
	if h.behind {
		return nil
	}
	if err := h.refreshSource(ctx); err != nil {
		return err
	}
	for start := time.Now(); ; {
		asking, cancel := context.WithDeadline(ctx, deadline.Add(surveyWait))
		target, err := h.Inspect(asking, h.m, f.To)
		cancel()
		if err == nil && target.RunID == f.ToRunID {
			h.target = target
			if holdsAll(target, h.source) {
				return nil
			}
		}
		if h.target.IsMaster || !time.Now().Before(deadline) || !wake.Sleep(ctx, min(time.Since(start)/4, closeEnough), nil) {
			return fmt.Errorf("%s did not catch up with %s within %v", f.To, f.Source, h.patience())
		}
	}
}

func holdsAll(target, source *redisnode.Info) bool {
	return target.ReplID == source.ReplID && target.Offset >= source.Offset ||
		target.IsMaster && target.ReplID2 == source.ReplID && target.ForkOffset >= source.Offset
}
