package plan

import (
	"errors"
	"fmt"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

var errCutOff = errors.New("its link was cut before it had the last writes, as Redis 6.2 does to the replicas of a master that is not paused: allow +client|pause and +client|unpause")

func (h *handover) errSourceGone() error {
	return fmt.Errorf("%s stopped answering before %s had its writes", h.f.Source, h.f.To)
}

// errCannotFollow returns nil if err is.
func (h *handover) errCannotFollow(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s could not follow %s: %w", h.f.To, h.f.Source, Brief(err))
}

func (h *handover) refreshSource(then func(error) step) step {
	return h.p.inspect(h.f.Source, LongSurveyWait, func(info *observe.Info, err error) step {
		if err != nil || info.RunID != h.source.RunID {
			return then(h.errSourceGone())
		}
		h.source = info
		return then(nil)
	})
}

// catchUp waits until the target has all that the source has now.
func (h *handover) catchUp(deadline time.Time, then func(error) step) step {
	if h.losesWrites || h.f.Restore {
		return then(nil)
	}
	return h.refreshSource(func(err error) step {
		if err != nil {
			return then(err)
		}
		if h.waitsOnProgress() {
			deadline = h.p.in.Now.Add(max(h.patience(), topology.StallWait))
		}
		return h.pollTarget(h.p.in.Now, deadline, then)
	})
}

// waitsOnProgress reports whether to give up on the target would lose writes, because the replica that has them may not be promoted.
func (h *handover) waitsOnProgress() bool {
	source, isReplica := h.m.Replica(h.f.Source)
	return isReplica && source.Priority == 0 && !h.f.Force
}

// stragglers returns the other replicas that lag so far that the target's backlog would not let them resume.
func (h *handover) stragglers() (addrs []fsm.Addr) {
	for _, attached := range h.source.Replicas {
		r, known := h.surveyed.ReplicaAt(attached.Addr)
		reached := attached.Offset
		if info := h.surveyed.Info(r.Addr); info != nil {
			reached = max(reached, info.Offset)
		}
		mayAnswer := known && h.surveyed.Nodes[r.Addr].Down == "" && attached.Online
		if mayAnswer && r.Addr != h.f.To && h.f.Cause == fsm.CauseManual && !h.f.Force && h.straggles(reached) {
			addrs = append(addrs, r.Addr)
		}
	}
	return addrs
}

func (h *handover) straggles(offset int64) bool {
	return h.source.Offset-offset > h.target.BacklogSize/2
}

// gather spares the stragglers a full sync. It waits while writes flow, and the switch goes on without those that take too long.
func (h *handover) gather(addrs []fsm.Addr, deadline time.Time, then func() step) step {
	left := deadline.Sub(h.p.in.Now)
	if len(addrs) == 0 || left <= 0 {
		return then()
	}
	return h.p.inspect(addrs[0], left, func(info *observe.Info, err error) step {
		if err != nil || !info.LinkUp || !h.straggles(info.Offset) {
			return h.gather(addrs[1:], deadline, then)
		}
		return step{Sleep{For: fastestPoll}, func(Result) step { return h.gather(addrs, deadline, then) }}
	})
}

func (h *handover) pollTarget(start, deadline time.Time, then func(error) step) step {
	p, f := h.p, h.f
	return p.inspect(f.To, deadline.Sub(p.in.Now)+SurveyWait, func(info *observe.Info, err error) step {
		answered := err == nil && info.RunID == f.ToRunID
		if answered && h.waitsOnProgress() && (info.Offset > h.target.Offset || info.Progress != h.target.Progress) {
			deadline = p.in.Now.Add(max(h.patience(), topology.StallWait))
		}
		if answered {
			h.target = info
		}
		switch {
		case answered && holdsAll(h.target, h.source):
			return then(nil)
		case answered && cutOff(h.target, h.source):
			return then(fmt.Errorf("%s did not catch up with %s: %w", f.To, f.Source, errCutOff))
		case h.target.IsMaster || !p.in.Now.Before(deadline):
			return then(fmt.Errorf("%s did not catch up with %s within %v", f.To, f.Source, h.patience()))
		}
		return step{Sleep{For: min(p.since(start)/4, closeEnough)}, func(Result) step { return h.pollTarget(start, deadline, then) }}
	})
}

// makeSourceMaster lets the source serve a sync, and records the replication ID that this gives it.
func (h *handover) makeSourceMaster(then func(error) step) step {
	recordID := func(err error) step {
		if err != nil {
			return then(err)
		}
		return h.p.commit(fsm.Record{Ref: h.m.Ref(), ReplID: h.source.ReplID}, func(err error) step {
			if err != nil {
				err = errors.Join(ErrNotLeading, err)
			}
			return then(err)
		})
	}
	return h.p.send(Order{Addr: h.f.Source, Verb: Follow}, func(err error) step {
		if err != nil {
			return then(fmt.Errorf("%s could not pass its writes on: %w", h.f.Source, Brief(err)))
		}
		return h.refreshSource(recordID)
	})
}

// relink makes a parked source a master again, so that the target can fetch its last writes.
// That changes its replication ID, and another replica that missed the new one would need a full sync.
func (h *handover) relink() step {
	return h.makeSourceMaster(func(err error) step {
		if err != nil {
			return h.proceed(err, h.promote)
		}
		var others []fsm.Addr
		for _, r := range h.m.Replicas {
			info := h.p.in.Nodes[r.Addr].Current()
			followsSource := info != nil && !info.Syncing && h.p.term.Same(info.Upstream, h.f.Source)
			if followsSource && r.Addr != h.f.To {
				others = append(others, r.Addr)
			}
		}
		return h.reconnectAll(others)
	})
}

// reconnectAll ends with the target. The others may fail: they are repointed after the switch in any case.
func (h *handover) reconnectAll(others []fsm.Addr) step {
	if len(others) > 0 {
		return h.reconnect(others[0], func(error) step { return h.reconnectAll(others[1:]) })
	}
	return h.reconnect(h.f.To, func(err error) step {
		if err != nil {
			return h.proceed(h.errCannotFollow(err), h.promote)
		}
		return h.drain()
	})
}

// reconnect has a replica try the source now. By itself it would wait for up to a second.
func (h *handover) reconnect(addr fsm.Addr, then func(error) step) step {
	return h.p.send(Order{Addr: addr, Verb: Park}, func(err error) step {
		if err != nil {
			return then(err)
		}
		return h.p.send(Order{Addr: addr, Verb: Follow, Upstream: h.f.Source}, then)
	})
}
