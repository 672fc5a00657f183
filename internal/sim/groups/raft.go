package groups

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/group"
)

// raft stands for one group's log. What a leader decides is committed at once, as long as it reaches a majority.
type raft struct {
	w                  *World
	name, id, replaces string
	state              *fsm.State
	seats              []seat
	leader             *host
	// led is when a leader last had a majority.
	led time.Time
}

type seat struct {
	fsm.Member
	voter bool
	// heard is when it last answered a leader, and asked when it first asked for a vote.
	heard, asked time.Time
}

func (r *raft) voters() (members []fsm.Member) {
	for _, s := range r.seats {
		if s.voter {
			members = append(members, s.Member)
		}
	}
	return members
}

func (r *raft) seat(id string) *seat {
	if i := slices.IndexFunc(r.seats, func(s seat) bool { return s.ID == id }); i >= 0 {
		return &r.seats[i]
	}
	return nil
}

func (r *raft) isVoter(id string) bool { return r.seat(id) != nil && r.seat(id).voter }

// followers returns the members that the host reaches, itself included.
func (r *raft) followers(of *host) []*host {
	return slices.DeleteFunc(slices.Clone(r.w.hosts), func(h *host) bool { return h.raft != r || !of.reaches(h) || r.seat(h.identity.ID) == nil })
}

func (r *raft) votesFor(h *host) (votes int) {
	for _, other := range r.followers(h) {
		if r.isVoter(other.identity.ID) && h.raft == r && r.isVoter(h.identity.ID) {
			votes++
		}
	}
	return votes
}

func (r *raft) hasMajority(h *host) bool { return h != nil && r.votesFor(h) > len(r.voters())/2 }

func (r *raft) advance() {
	now := r.w.now
	if !r.hasMajority(r.leader) {
		r.leader = nil
		i := slices.IndexFunc(r.w.hosts, r.hasMajority)
		if i < 0 || now.Sub(r.led) < electionTime {
			return
		}
		r.leader = r.w.hosts[i]
		for i := range r.seats {
			r.seats[i].heard, r.seats[i].asked = now.Add(-2*tick), time.Time{}
		}
	}
	r.led = now
	if gone, due := r.roster().Expired(); due {
		r.remove(gone.ID)
	}
	if cmd, needed := r.roster().Record(); needed {
		r.commit(cmd)
	}
	for _, h := range r.followers(r.leader) {
		r.seat(h.identity.ID).heard, h.led = now, now
		if h.voters, h.admitted = r.voters(), true; !h.provisional {
			h.view = r.state
		}
	}
}

func (r *raft) roster() group.Roster {
	roster := group.Roster{Settings: r.w.settings, State: r.state}
	for _, s := range r.seats {
		silence := r.w.now.Sub(s.heard)
		roster.Seats = append(roster.Seats, group.Seat{Member: s.Member, Voter: s.voter, Alive: silence <= tick, Silence: max(silence-tick, 0)})
	}
	return roster
}

func (r *raft) commit(cmd fsm.Command) {
	r.state, _ = r.state.Apply(fsm.Entry{Index: r.state.Index + 1, Command: cmd})
}

func (r *raft) remove(id string) {
	r.seats = slices.DeleteFunc(r.seats, func(s seat) bool { return s.ID == id })
}

// admit takes a member in as a non-voter, or notes its address.
func (r *raft) admit(member fsm.Member) {
	if isNew, err := r.roster().Admit(member); isNew {
		r.seats = append(r.seats, seat{Member: member, heard: r.w.now})
	} else if err == nil {
		r.seat(member.ID).Member = member
	}
}

// promote gives a member its vote, in place of a dead voter if there is one.
func (r *raft) promote(id string) {
	s := r.seat(id)
	if s == nil {
		return
	}
	if s.asked.IsZero() {
		s.asked = r.w.now
	}
	if dead, decided := r.roster().Replaces(id, r.w.now.Sub(s.asked)); decided {
		s.voter = true
		r.remove(dead)
	}
}

// mayPromote is the check that a leader makes before it changes a node's role.
func (r *raft) mayPromote() bool {
	l := r.leader
	if !r.hasMajority(l) || l.offline || l.provisional {
		return false
	}
	return r.votesFor(l) == len(r.voters()) || l.agent.MayAct(l.self(), l.reached) == nil
}
