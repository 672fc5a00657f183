package raftstore

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

const (
	// abandonAfter is how long an agent that never had a vote waits for its group's leader.
	abandonAfter = 10 * time.Second
	// eagerFor is how long an agent that is out of its place looks hard for it.
	eagerFor  = 30 * time.Second
	calmRound = time.Second
)

// tend brings the agent into a group and keeps it there, until ctx ends.
func (s *Store) tend(ctx context.Context) {
	settled, complaint := time.Now(), ""
	for ctx.Err() == nil {
		n := s.node.Load()
		ready := n != nil && n.ready()
		switch {
		case !ready:
			s.contactListed(s.Peers())
		case len(n.voters()) == 1:
			s.contactListed(nil)
		}
		round, pause := calmRound, calmPause
		if ready {
			settled = time.Now()
			s.callers.closeIdle(n.voters()...)
		} else if pause = calmRound; time.Since(settled) < eagerFor {
			round, pause = eagerPause/4, eagerPause
		}
		s.survey(ctx, pause)

		var fatal error
		if n == nil {
			fatal = s.form(ctx)
		} else if !s.leaving.Load() {
			var trouble error
			trouble, fatal = s.settle(ctx, n)
			if refused(trouble) && !errors.Is(trouble, errUndecided) && !errors.Is(trouble, errNotLeader) && trouble.Error() != complaint {
				complaint = trouble.Error()
				s.log.Warn("cannot take a place in the group yet; will keep trying", "error", trouble)
			}
		}
		if fatal != nil {
			s.stop(fatal)
		}
		wake.Sleep(ctx, round, s.bell)
	}
}

// settle takes the steps to being a voter that the agent still lacks. trouble is worth another try.
func (s *Store) settle(ctx context.Context, n *node) (trouble, fatal error) {
	ctx, cancel := context.WithTimeout(ctx, 2*s.patience())
	defer cancel()
	sightings, _ := s.sightings()
	if why := s.reasonToDissolve(n, sightings); why != "" {
		return nil, s.dissolve(ctx, n, why)
	}
	leader := n.leaderID()
	if leader == "" {
		// A member that was removed while it was away hears no leader until it has asked to join.
		for _, other := range sightings {
			if other.Group == n.group && other.Leader.ID == other.ID {
				_, trouble = n.call(ctx, other.ID, request{Op: opJoin, Member: s.self()})
				return trouble, nil
			}
			if other.Group == n.group && other.Leader.ID != "" {
				s.meet(other.Leader.Addr, "", false)
			}
		}
		return nil, nil
	}
	if known, _ := n.machine.current().Member(s.id); known != s.self() || !n.has(s.id) {
		if _, trouble = n.toLeader(ctx, request{Op: opJoin, Member: s.self()}); trouble != nil {
			return trouble, nil
		}
	}
	if !n.machine.isLive() {
		if trouble = s.catchUp(ctx, n); trouble != nil {
			return trouble, nil
		}
	}
	if fatal = s.saveIdentity(func(id *identity) { id.Voter, id.Recovered = true, false }); fatal == nil && !n.votes(s.id) {
		_, trouble = n.toLeader(ctx, request{Op: opPromote, Member: s.self()})
	}
	return trouble, fatal
}

// catchUp offers the provisional masters to the group, and then makes the group's state the view.
func (s *Store) catchUp(ctx context.Context, n *node) error {
	return s.withDraft(ctx, func() error {
		for ; len(s.assumed) > 0; s.assumed = s.assumed[1:] {
			// A refusal means that the group has heard of it, or of something later.
			if _, err := propose(ctx, n.toLeader, s.assumed[0]); err != nil && !refused(err) {
				return err
			}
		}
		var err error
		if s.drafting.Load() {
			_, err = propose(ctx, n.toLeader, s.State().Export())
		} else {
			_, err = n.toLeader(ctx, request{Op: opSync})
		}
		if err != nil {
			return err
		}
		path := filepath.Join(s.cfg.Dir, draftFile)
		if err := os.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
			s.stop(unwritable(path, err))
			return err
		}
		s.drafting.Store(false)
		n.machine.goLive(s.State())
		s.announce()
		return nil
	})
}

func (s *Store) reasonToDissolve(n *node, sightings []sighting) string {
	own := s.description()
	if !s.identity.Voter && !n.votes(s.id) && n.orphanedFor() > abandonAfter {
		return "it never admitted this agent"
	}
	var seats []fsm.Addr
	for _, id := range n.voters() {
		seats = append(seats, s.addrOf(id))
	}
	if n.orphanedFor() > s.patience() && supplanted(n.group, seats, sightings) {
		return "the agents at its members' addresses have founded another"
	}
	for _, other := range sightings {
		switch {
		case !other.outranks(own):
		case other.Replaces == n.group && n.orphanedFor() > s.patience():
			return "it was recovered as a new group"
		case other.eligible && own.Voters == 1 && own.Leader.ID == s.id:
			return "this agent is alone in it, and another group is in sight"
		}
	}
	return ""
}

// supplanted reports whether a group can never have a majority again, because
// its voters' seats are taken by a working group that watches the same masters.
func supplanted(group string, seats []fsm.Addr, sightings []sighting) bool {
	free := slices.DeleteFunc(slices.Clone(seats), func(seat fsm.Addr) bool {
		return slices.ContainsFunc(sightings, func(other sighting) bool {
			return other.Addr == seat && other.related && other.eligible && other.Group != group && other.Leader.ID != ""
		})
	})
	return len(free) < len(seats) && len(free) <= len(seats)/2
}

// dissolve gives up the group and keeps its masters as the provisional state.
func (s *Store) dissolve(ctx context.Context, n *node, why string) error {
	if l := n.leader.Load(); l != nil {
		l.membership.Lock()
		defer l.membership.Unlock()
		if len(n.voters()) > 1 {
			return nil
		}
	}
	s.log.Warn("giving up the group", "group", n.group, "reason", why)
	return s.withDraft(context.WithoutCancel(ctx), func() error {
		n.close()
		s.callers.closeIdle()
		draft := asDraft(s.State())
		if err := saveDraft(s.cfg.Dir, draft); err != nil {
			return err
		}
		s.drafting.Store(true)
		s.node.Store(nil)
		s.show(draft, draft.Since(s.State()))
		s.announce()
		return s.saveIdentity(func(id *identity) { id.Group, id.Voter = "", false })
	})
}

func discardLog(dir string) error {
	if err := os.RemoveAll(filepath.Join(dir, raftDir)); err != nil {
		return unwritable(dir, err)
	}
	return nil
}
