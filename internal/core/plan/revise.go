package plan

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

const (
	// settleWait bounds one try at settling a promise, and is also the pause before the next.
	settleWait = time.Second
	// relinkPause is the longest that writers wait for a replica to link anew.
	relinkPause = 250 * time.Millisecond
)

// revisePromise keeps the promise of sync-replicas in step with the setting and the replicas.
func (p *Planner) revisePromise() step {
	p.stage = Revising
	if p.m.Settings.SyncReplicas == 0 || p.m.ODown() || !p.inCharge() {
		return p.repoint()
	}
	switch revision, left := p.cached().Revision(), settleWait-p.since(p.unsettledAt); {
	case revision.Kind == topology.NoRevision:
		return p.repoint()
	case revision.Kind == topology.Widen:
		return p.commitRevision(revision.Promise)
	case left > 0:
		p.againIn(left)
		return p.repoint()
	}
	return p.survey(p.startSettling)
}

func (p *Planner) commitRevision(promise fsm.Promise) step {
	return p.commit(fsm.RevisePromise{Ref: p.m.Ref(), RunID: p.m.RunID, Promise: promise}, p.endRound)
}

// settling moves the floor of a promise up to the master's present offset, so
// that it covers all that was confirmed under the promise which it replaces.
type settling struct {
	p       *Planner
	promise fsm.Promise
	// syncs is a count of the master's links that must be exceeded before the floor is read.
	syncs int64
	began time.Time
}

// relinked is how many links a master's process had counted when one version of the promise was in force.
type relinked struct {
	version uint64
	runID   string
	syncs   int64
}

func (p *Planner) startSettling(v view) step {
	revision := v.Revision()
	s := &settling{p: p, promise: revision.Promise, syncs: -1, began: p.in.Now}
	switch revision.Kind {
	case topology.Settle:
		return s.readFloor()
	case topology.RelinkAndSettle:
		return s.relink(v)
	}
	return p.rest(fastestPoll)
}

// relink has one replica link anew, after which no proxy confirms anything before it has
// read the group's state again. Writes wait meanwhile: one large value could push it out of the backlog, into a full sync.
func (s *settling) relink(v view) step {
	p, master := s.p, v.Serving()
	if r := p.relinked; r.version == s.promise.Version && r.runID == master.RunID && master.Syncs > r.syncs {
		return s.readFloor() // an earlier try has done it
	}
	p.relinked = relinked{s.promise.Version, master.RunID, master.Syncs}
	var furthest *observe.Info
	var addr fsm.Addr
	for _, c := range s.promise.Confirmers {
		info := v.Info(c.Addr)
		if linked := info != nil && info.LinkUp; linked && (furthest == nil || info.Offset > furthest.Offset) {
			furthest, addr = info, c.Addr
		}
	}
	if furthest == nil {
		return s.fail()
	}
	s.syncs = master.Syncs
	return p.send(Order{Addr: p.m.Addr, Verb: Pause, For: relinkPause}, func(error) step {
		return p.inspect(p.m.Addr, SurveyWait, func(paused *observe.Info, err error) step {
			if err != nil {
				return s.fail()
			}
			return s.relinkCaughtUp(addr, paused)
		})
	})
}

// relinkCaughtUp closes the replica's link once the master's backlog has all that it lacks.
func (s *settling) relinkCaughtUp(addr fsm.Addr, master *observe.Info) step {
	p := s.p
	return p.inspect(addr, SurveyWait, func(replica *observe.Info, err error) step {
		switch {
		case err != nil:
			return s.fail()
		case master.Offset-replica.Offset > master.BacklogSize/2:
			return s.poll(func() step { return s.relinkCaughtUp(addr, master) })
		}
		return p.send(Order{Addr: addr, Verb: Relink}, func(err error) step {
			if err != nil {
				p.notify(Notice{Kind: NotRelinked, Node: addr, Reason: Brief(err)})
				return s.fail()
			}
			return s.readFloor()
		})
	})
}

func (s *settling) readFloor() step {
	m := s.p.m
	return s.p.inspect(m.Addr, SurveyWait, func(master *observe.Info, err error) step {
		switch {
		case err != nil || master.RunID != m.RunID || master.ReplID != s.promise.ReplID:
			return s.fail()
		case master.Syncs <= s.syncs:
			return s.poll(s.readFloor)
		}
		s.promise.Floor = master.Offset
		if s.p.paused == m.Addr {
			return s.p.send(Order{Addr: m.Addr, Verb: Unpause}, func(error) step { return s.awaitFloor() })
		}
		return s.awaitFloor()
	})
}

func (s *settling) awaitFloor() step {
	return s.p.survey(func(v view) step {
		if v.Reached(s.promise) {
			return s.p.commitRevision(s.promise)
		}
		return s.poll(s.awaitFloor)
	})
}

// poll gives way to a failover.
func (s *settling) poll(again func() step) step {
	elapsed, latest := s.p.since(s.began), s.p.in.Master
	urgent := latest == nil || latest.ODown() || latest.Switching()
	if urgent || elapsed > settleWait {
		return s.fail()
	}
	return step{Sleep{For: max(elapsed/4, time.Millisecond)}, func(Result) step { return again() }}
}

func (s *settling) fail() step {
	s.p.unsettledAt = s.p.in.Now
	s.p.againIn(0)
	return step{}
}
