package failover

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
	"sentineld/internal/wake"
)

const (
	// closeEnough is how quickly the target must reach the source's offset before writes are held.
	closeEnough = 20 * time.Millisecond
	// pauseMargin lets a pause outlast an election, so that the next leader finds it in place.
	pauseMargin = 2 * time.Second
	// maxParkings is how often a source is parked whose last writes do not reach the target.
	maxParkings = 5
)

var errCutOff = errors.New("its link was cut before it had the last writes, as Redis 6.2 does to the replicas of a master that is not paused: allow +client|pause and +client|unpause")

// handover moves every write from a source to the target before the target is
// promoted. The source is the master in a planned switch, or else a replica that
// is ahead. Each step looks at the nodes, so another leader can start it over.
type handover struct {
	*worker
	m *fsm.Master
	// target and source hold the latest INFO. source is nil if there is none, or it does not answer.
	target, source *observe.Info
	// behind is set once the handover has gone on although writes may be lost.
	behind bool
	notes  []string
	// listening names the other members that are told to hold look-ups.
	listening []string
}

// mayLoseWrites reports whether losing writes is better than giving up: by an
// operator's word, or because a quorum still cannot use the master.
func (h *handover) mayLoseWrites() bool {
	f, now := h.m.Failover, h.State().Master(h.m.Name)
	return f.Force || f.Source == h.m.Addr && f.Cause != fsm.CauseManual && now != nil && now.ODown()
}

// risk turns a failure into a note if the handover is to go on regardless.
func (h *handover) risk(err error) error {
	if err == nil || !h.mayLoseWrites() || errors.Is(err, errNotLeading) {
		return err
	}
	h.behind = true
	h.note(fmt.Sprintf("went ahead although %v: writes that it lacked are lost", err))
	return nil
}

func (h *handover) note(text string) {
	if text != "" && !slices.Contains(h.notes, text) {
		h.notes = append(h.notes, text)
	}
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
		h.findListeners(ctx)
	}
	err := h.drainSource(ctx)
	for parkings := 1; errors.Is(err, errCutOff) && f.Source == h.m.Addr && parkings < maxParkings; parkings++ {
		if err = h.relink(ctx); err == nil {
			err = h.drainSource(ctx)
		}
	}
	return h.risk(err)
}

// relink makes a parked source a master again, so that the target can fetch its last writes.
// That changes its replication ID, and another replica that missed the new one would need a full sync.
func (h *handover) relink(ctx context.Context) error {
	f := h.m.Failover
	if err := h.makeSourceMaster(ctx); err != nil {
		return err
	}
	nodes := h.Observe(h.m.Name)
	for _, r := range h.m.Replicas {
		if info := nodes[r.Addr].Current(); r.Addr != f.To && info != nil && !info.Syncing && h.Same(info.Upstream, f.Source) {
			_ = h.reconnect(ctx, r.Addr) // it is repointed after the switch in any case
		}
	}
	if err := h.reconnect(ctx, f.To); err != nil {
		return fmt.Errorf("%s could not follow %s: %w", f.To, f.Source, brief(err))
	}
	return nil
}

// reconnect has a replica try the source now. By itself it would wait for up to a second.
func (h *handover) reconnect(ctx context.Context, addr fsm.Addr) error {
	if err := h.command(ctx, h.m, addr, park); err != nil {
		return err
	}
	return h.follow(ctx, addr, h.m.Failover.Source)
}

// drainSource ends the source's writes, and waits until the target has them all.
func (h *handover) drainSource(ctx context.Context) error {
	if h.source.IsMaster {
		if err := h.risk(h.closeIn(ctx, time.Now().Add(h.patience()))); err != nil {
			return err
		}
	}
	deadline := time.Now().Add(h.patience())
	if h.source.IsMaster {
		if err := h.stopWrites(ctx, deadline); err != nil {
			return err
		}
	}
	// Only now is the source's offset final: a pause may have run out, or been denied.
	return h.catchUp(ctx, deadline)
}

func (h *handover) patience() time.Duration {
	return min(h.m.Settings.CatchUp, h.m.Settings.FailoverTimeout)
}

// attachToSource makes the target follow a fresher replica. That one must
// become a master first, unannounced: a replica without a link serves no sync.
func (h *handover) attachToSource(ctx context.Context) error {
	f := h.m.Failover
	if !topology.PositionOf(h.m, h.source).Known() {
		return fmt.Errorf("%s no longer holds the master's data", f.Source)
	}
	if h.source.Parked() {
		return nil // an earlier leader got further
	}
	if err := h.makeSourceMaster(ctx); err != nil {
		return err
	}
	if err := h.follow(ctx, f.To, f.Source); err != nil {
		return fmt.Errorf("%s could not follow %s: %w", f.To, f.Source, brief(err))
	}
	h.note(fmt.Sprintf("%s was behind, and first caught up with %s", f.To, f.Source))
	return nil
}

func (h *handover) follow(ctx context.Context, addr, upstream fsm.Addr) error {
	return h.command(ctx, h.m, addr, func(ctx context.Context, node Node) error { return node.Follow(ctx, h.Announce(upstream)) })
}

// makeSourceMaster lets the source serve a sync, and records the replication ID that this gives it.
func (h *handover) makeSourceMaster(ctx context.Context) error {
	source := h.m.Failover.Source
	if err := h.follow(ctx, source, fsm.Addr{}); err != nil {
		return fmt.Errorf("%s could not pass its writes on: %w", source, brief(err))
	}
	if err := h.refreshSource(ctx); err != nil {
		return err
	}
	if err := h.group.Commit(ctx, fsm.Record{Ref: h.m.Ref(), ReplID: h.source.ReplID}); err != nil {
		return errors.Join(errNotLeading, err)
	}
	return nil
}

// closeIn waits, with writes flowing, until the target keeps up closely enough for them to be stopped briefly.
func (h *handover) closeIn(ctx context.Context, deadline time.Time) error {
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

// stopWrites parks the source, once its writers wait and the target has caught up.
func (h *handover) stopWrites(ctx context.Context, deadline time.Time) error {
	if err := h.risk(h.makeWritersWait(ctx)); err != nil {
		return err
	}
	if err := h.risk(h.catchUp(ctx, deadline)); err != nil {
		return err
	}
	h.holdLookups(ctx)
	source := h.m.Failover.Source
	if err := h.command(ctx, h.m, source, park); err != nil {
		return h.risk(fmt.Errorf("%s could not be made read-only: %w", source, brief(err)))
	}
	h.Reached("demotion")
	return nil
}

// makeWritersWait pauses the source. Where that is denied, it disconnects the
// clients, which then wait for their look-ups.
func (h *handover) makeWritersWait(ctx context.Context) error {
	source, length := h.m.Failover.Source, h.patience()+pauseMargin
	err := h.command(ctx, h.m, source, func(ctx context.Context, node Node) error { return node.Pause(ctx, length) })
	switch {
	case err == nil:
		h.Reached("pause")
	case errors.Is(err, errNotLeading) || !observe.Answered(err):
		return fmt.Errorf("%s could not be paused: %w", source, brief(err))
	case source == h.m.Addr:
		h.note(fmt.Sprintf("CLIENT PAUSE is denied on %s, so its clients were disconnected without a pause first", source))
		h.holdLookups(ctx)
		_ = h.control(ctx, h.m, source, dropClients) // parking ends the writes in any case
	}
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
			if cutOff(target, h.source) {
				return fmt.Errorf("%s did not catch up with %s: %w", f.To, f.Source, errCutOff)
			}
		}
		if h.target.IsMaster || !time.Now().Before(deadline) || !wake.Sleep(ctx, min(time.Since(start)/4, closeEnough), nil) {
			return fmt.Errorf("%s did not catch up with %s within %v", f.To, f.Source, h.patience())
		}
	}
}
