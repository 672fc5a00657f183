package failover

import (
	"context"
	"errors"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

const (
	// maxHops bounds the walk from a demoted master to the node that it gets its data from.
	maxHops     = 4
	followPause = 250 * time.Millisecond
)

// followMaster deals with a master that reports itself a replica. One that an
// aborted switch left parked is restored. One that was handed over is followed.
func (w *worker) followMaster(ctx context.Context, m *fsm.Master) (bool, error) {
	if info := w.cached(m).Info(m.Addr); info == nil || info.IsMaster {
		return false, nil
	}
	if wait := followPause - time.Since(w.followed); wait > 0 {
		w.again(wait)
		return false, nil
	}
	w.followed = time.Now()
	w.again(followPause)
	v := w.survey(ctx, m)
	info := v.Info(m.Addr)
	switch last := m.LastFailover(); {
	case info == nil || info.IsMaster || info.HandingOver:
		return false, nil
	case v.IsLastCopy() && w.inCharge(m):
	case !info.Parked():
		return w.adopt(ctx, m, v)
	case topology.Restarted(m, info) || (last == nil || last.Step() != fsm.StepAborted) && !w.inCharge(m):
		return false, nil
	case last != nil && last.Step() == fsm.StepAborted:
		if err := w.parkLateTarget(ctx, m, last); errors.Is(err, errNotLeading) {
			return true, err
		}
	}
	w.Logger.Warn("restoring a master that was left read-only", "master", m.Name, "node", m.Addr.String())
	err := w.command(ctx, m, m.Addr, func(ctx context.Context, node Node) error {
		if err := node.Follow(ctx, fsm.Addr{}); err != nil {
			return err
		}
		_ = node.Unpause(ctx) // denied wherever the pause was
		return nil
	})
	_, _ = w.inspect(ctx, m, m.Addr) // its new replication ID is recorded next
	return true, err
}

// parkLateTarget parks the target of an aborted switch, if it has obeyed after
// all. A survey would not ask it, as it has just been silent.
func (w *worker) parkLateTarget(ctx context.Context, m *fsm.Master, aborted *fsm.Failover) error {
	if aborted.To.IsZero() {
		return nil
	}
	asking, cancel := context.WithTimeout(ctx, surveyWait)
	defer cancel()
	target, err := w.Inspect(asking, m, aborted.To)
	if err != nil || !target.IsMaster || target.RunID != aborted.ToRunID {
		return err
	}
	return w.command(ctx, m, aborted.To, park)
}

func (w *worker) adopt(ctx context.Context, m *fsm.Master, v view) (bool, error) {
	var addr fsm.Addr
	top := v.Info(m.Addr)
	for range maxHops {
		if top.IsMaster || top.Parked() {
			break
		}
		addr = top.Upstream
		if replica, known := v.ReplicaAt(addr); known {
			addr, top = replica.Addr, v.Info(replica.Addr)
		} else {
			top, _ = w.inspect(ctx, m, addr)
		}
		if top == nil {
			return false, nil
		}
	}
	if !v.SucceededBy(addr, top) {
		return false, nil
	}
	err := w.group.Commit(ctx, fsm.Adopt{Ref: m.Ref(), To: addr, RunID: top.RunID, ReplID: top.ReplID, Note: m.Addr.String() + " was found to follow it"})
	if err == nil && !m.Paused && m.RunID == v.Info(m.Addr).RunID && w.inCharge(m) {
		// Whoever swapped the roles may not have saved them, or sent the old master's clients away.
		_ = w.control(ctx, m, m.Addr, seal)
		_ = w.control(ctx, m, addr, seal)
	}
	return true, err
}
