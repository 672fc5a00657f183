package plan

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

const (
	// closeEnough is how quickly the target must reach the source's offset before writes are held.
	closeEnough = 20 * time.Millisecond
	// maxApproaches bounds the tries for that: a distant target never gets quicker.
	maxApproaches = 4
	// pauseMargin lets a pause outlast an election, so that the next leader finds it in place.
	pauseMargin = 2 * time.Second
	// maxParkings is how often a source is parked whose last writes do not reach the target.
	maxParkings = 5
)

// handover moves every write from a source to the target, and promotes the target. The
// source is the master in a planned switch, or else a replica that is ahead.
type handover struct {
	p *Planner
	m *fsm.Master
	f *fsm.Failover
	// surveyed is the view that the handover began with.
	surveyed view
	// target and source hold the latest INFO. source is nil if there is none, or it does not answer.
	target, source *observe.Info
	// deadline ends the time for which writers are kept waiting.
	deadline time.Time
	// heldSince is when they were first kept waiting.
	heldSince time.Time
	parkings  int
	// losesWrites is set once the handover has gone on although the target may lack writes.
	losesWrites bool
	notes       []string
	// listening names the other members that are told to hold look-ups.
	listening []string
	proxies   proxies
}

func (p *Planner) startHandover(v view) step {
	m, f := p.m, p.m.Failover
	h := &handover{p: p, m: m, f: f, surveyed: v, target: v.Info(f.To), source: v.Info(f.Source)}
	// An earlier leader may have chosen long ago, and the choice would lose what the master has taken since.
	outdated := !h.fromMaster() && !f.Force && v.Serving() != nil
	switch rival := p.withState(v).RivalFor(h.target); {
	case h.target == nil:
		return h.giveUp(fmt.Errorf("%s stopped answering", f.To))
	case rival != nil && !f.Force && rival.Switching() && rival.Failover.Epoch > f.Epoch:
		return p.rest(fastestPoll) // both names have chosen it at once, and the later attempt gives way
	case rival != nil && !f.Force:
		return p.abort(fmt.Errorf("%s belongs to %s", f.To, rival.Name), nil)
	case outdated && !h.target.IsMaster:
		return p.abort(errMasterIsBack, nil)
	case h.target.RunID != f.ToRunID:
		return h.giveUp(fmt.Errorf("%s restarted", f.To))
	case f.Restore && !holdsFile(m.Staging, h.target):
		return h.giveUp(fmt.Errorf("%s no longer holds the restored data", f.To))
	case h.mustConsult():
		return h.consult()
	}
	if h.source != nil && h.fromMaster() && topology.Restarted(m, h.source) {
		h.source = nil
	}
	switch {
	case f.Source.IsZero(), h.source == nil && h.target.IsMaster:
		return h.promote()
	case h.source == nil:
		return h.proceed(h.errSourceGone(), h.promote)
	case !h.fromMaster() && (!h.target.IsMaster || h.needsDonor()):
		return h.recordID(h.source, h.attach)
	}
	return h.findListeners()
}

func (h *handover) fromMaster() bool { return h.f.Source == h.m.Addr }

func (h *handover) patience() time.Duration {
	return min(h.m.Settings.CatchUp, h.m.Settings.FailoverTimeout)
}

func (h *handover) note(text string) {
	if text != "" && !slices.Contains(h.notes, text) {
		h.notes = append(h.notes, text)
	}
}

// mayLoseWrites reports whether losing writes is better than giving up: by an
// operator's word, or because a quorum still cannot use the master.
func (h *handover) mayLoseWrites() bool {
	latest := h.p.in.Master
	stillDown := h.f.Cause != fsm.CauseManual && latest != nil && latest.ODown()
	return h.f.Force || h.fromMaster() && stillDown
}

// proceed goes on to the next stage, unless the last one has failed and no write may be lost.
func (h *handover) proceed(err error, next func() step) step {
	if err == nil {
		return next()
	}
	if !h.mayLoseWrites() || errors.Is(err, ErrNotLeading) {
		return h.giveUp(err)
	}
	h.losesWrites = true
	h.note(fmt.Sprintf("went ahead although %v: writes that it lacked are lost", err))
	return next()
}

// attach makes the target follow a fresher replica. That one must become a
// master first, unannounced: a replica without a link serves no sync.
func (h *handover) attach() step {
	h.p.stage = Attaching
	f := h.f
	switch {
	case !topology.PositionOf(h.m, h.source).Known():
		return h.proceed(fmt.Errorf("%s no longer holds the master's data", f.Source), h.findListeners)
	case h.source.Parked() && h.p.term.Same(h.target.Upstream, f.Source):
		return h.findListeners() // an earlier leader got further
	}
	return h.makeSourceMaster(func(err error) step {
		if err != nil {
			return h.proceed(err, h.findListeners)
		}
		return h.p.send(Order{Addr: f.To, Verb: Follow, Upstream: f.Source}, func(err error) step {
			if err == nil {
				h.note(fmt.Sprintf("%s was behind, and first caught up with %s", f.To, f.Source))
			}
			return h.proceed(h.errCannotFollow(err), h.findListeners)
		})
	})
}

// findListeners finds the members that answer. It comes while writes flow,
// so that no writer waits for a new connection to a member, or for one that is gone.
func (h *handover) findListeners() step {
	h.p.stage = Approaching
	if !h.source.IsMaster {
		return h.drain()
	}
	return h.tellMembers(Hold{Attempt: h.m.Attempt(), Probe: true}, h.drain)
}

// holdLookups reaches the members that findListeners found. Any other, or one whose version knows no holds, goes on naming the old master.
func (h *handover) holdLookups(next func() step) step {
	return h.tellProxies(ProxyFlush, func() step { return h.tellMembers(Hold{Attempt: h.m.Attempt()}, next) })
}

func (h *handover) tellMembers(hold Hold, next func() step) step {
	if planned := h.f.Cause == fsm.CauseManual && h.fromMaster(); !planned {
		return next()
	}
	return step{HoldLookups{hold, h.listening}, func(r Result) step {
		h.listening = r.Members
		if hold.Probe {
			h.proxies.members = r.Proxies
		}
		return next()
	}}
}

// drain ends the source's writes, and waits until the target has them all.
func (h *handover) drain() step {
	h.p.stage = Approaching
	h.parkings++
	if !h.source.IsMaster {
		return h.pause()
	}
	return h.gather(h.stragglers(), h.p.in.Now.Add(h.patience()), func() step { return h.approach(h.p.in.Now.Add(h.patience()), 1) })
}

// approach waits, with writes flowing, until the target keeps up closely enough for them to be stopped briefly.
func (h *handover) approach(deadline time.Time, try int) step {
	start := h.p.in.Now
	return h.catchUp(deadline, func(err error) step {
		took := h.p.since(start)
		mayImprove := took >= closeEnough && try < maxApproaches && 2*took <= deadline.Sub(h.p.in.Now)
		if err == nil && mayImprove {
			return h.approach(deadline, try+1)
		}
		return h.proceed(err, h.drainProxies)
	})
}

// pause makes the source's writers wait. Where a pause is denied, it disconnects them, and they wait for their look-ups.
func (h *handover) pause() step {
	h.p.stage = Pausing
	h.deadline, h.heldSince = h.p.in.Now.Add(h.patience()), cmp.Or(h.heldSince, h.p.in.Now)
	if !h.source.IsMaster {
		return h.fetchLast()
	}
	source := h.f.Source
	return h.p.send(Order{Addr: source, Verb: Pause, For: h.patience() + pauseMargin}, func(err error) step {
		switch {
		case err == nil:
			h.p.reached(Paused)
		case errors.Is(err, ErrNotLeading) || !observe.Answered(err):
			return h.proceed(fmt.Errorf("%s could not be paused: %w", source, Brief(err)), h.catchUpPaused)
		case h.fromMaster():
			h.note(fmt.Sprintf("CLIENT PAUSE is denied on %s, so its clients were disconnected without a pause first", source))
			return h.holdLookups(h.dropClients)
		}
		return h.catchUpPaused()
	})
}

// dropClients may fail: parking ends the writes in any case.
func (h *handover) dropClients() step {
	return h.p.send(Order{Addr: h.f.Source, Verb: DropClients}, func(error) step { return h.catchUpPaused() })
}

func (h *handover) catchUpPaused() step {
	return h.catchUp(h.deadline, func(err error) step {
		return h.proceed(err, func() step { return h.holdLookups(h.park) })
	})
}

func (h *handover) park() step {
	h.p.stage = Parking
	return h.p.send(Order{Addr: h.f.Source, Verb: Park}, func(err error) step {
		if err != nil {
			return h.proceed(fmt.Errorf("%s could not be made read-only: %w", h.f.Source, Brief(err)), h.fetchLast)
		}
		h.p.reached(Demoted)
		return h.fetchLast()
	})
}

// fetchLast compares the offsets once more. Only now is the source's final: a pause may have run out, or been denied.
func (h *handover) fetchLast() step {
	return h.catchUp(h.deadline, func(err error) step {
		if errors.Is(err, errCutOff) && h.fromMaster() && h.parkings < maxParkings {
			return h.relink()
		}
		return h.proceed(err, h.promote)
	})
}
