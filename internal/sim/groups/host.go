package groups

import (
	"fmt"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/group"
)

// host runs one agent at a time, as package raftstore does.
type host struct {
	w    *World
	name string
	addr fsm.Addr
	// cutOff parts it from the agents that are not, and offline from the Redis nodes.
	cutOff, offline bool
	disk

	// agent is nil while none runs. The times are those of its process.
	agent                                  *group.Agent
	due, helloDue, led, reached, listening time.Time
}

type disk struct {
	identity    group.Identity
	view        *fsm.State
	provisional bool
	raft        *raft
	// voters and admitted are what its log shows.
	voters   []fsm.Member
	admitted bool
}

func (h *host) move() {
	h.w.ports++
	h.agent, h.addr = nil, fsm.Addr{Host: "agent", Port: h.w.ports}
}

func (h *host) start() {
	w := h.w
	if h.agent != nil {
		return
	}
	if h.view == nil {
		h.identity, h.provisional = group.Identity{ID: w.newID()}, true
		h.view, _ = fsm.New().Apply(fsm.Entry{Command: fsm.Monitor{Name: "m", Addr: fsm.Addr{Host: "redis", Port: 1}, Quorum: 2}})
	}
	h.agent = group.NewAgent(w.settings, w.now)
	h.due, h.helloDue, h.led, h.reached, h.listening = w.now, w.now, w.now.Add(-electionTime), time.Time{}, w.now
}

func (h *host) reaches(other *host) bool {
	return other != nil && h.agent != nil && other.agent != nil && h.cutOff == other.cutOff
}

func (h *host) member() fsm.Member { return fsm.Member{ID: h.identity.ID, Addr: h.addr} }

// leader returns the leader that this agent follows, or nil.
func (h *host) leader() *host {
	if r := h.raft; r != nil && r.hasMajority(r.leader) && h.reaches(r.leader) && r.seat(h.identity.ID) != nil {
		return r.leader
	}
	return nil
}

func (h *host) self() group.Self {
	self := group.Self{Now: h.w.now, Member: h.member(), View: h.view, Provisional: h.provisional, HelloPeriod: helloPeriod}
	self.Peers = slices.DeleteFunc(slices.Clone(h.view.Members), func(m fsm.Member) bool { return m.ID == self.ID })
	r := h.raft
	if r == nil {
		return self
	}
	self.Raft = group.Raft{Group: r.id, Replaces: r.replaces, Voters: h.voters, Admitted: h.admitted, CaughtUp: !h.provisional, Leaderless: h.w.now.Sub(h.led)}
	if l := h.leader(); l != nil {
		self.Raft.Leader, self.Raft.Leaderless = l.member(), 0
		self.Raft.Recorded, _ = r.state.Member(self.ID)
	}
	return self
}

func (h *host) observe() group.Observation {
	since := slices.MaxFunc([]time.Time{h.listening, h.agent.ListenSince()}, time.Time.Compare)
	return group.Observation{
		Self: h.self(), Identity: h.identity, Reached: h.reached,
		HeardEverywhere: !h.offline && h.w.now.Sub(since) > group.HelloRound(helloPeriod),
	}
}

func (h *host) advance() {
	now := h.w.now
	if h.agent == nil {
		return
	}
	if h.offline {
		h.listening = now
	} else if h.reached = now; !now.Before(h.helloDue) {
		h.helloDue = now.Add(helloPeriod)
		h.sayHello()
	}
	if !now.Before(h.due) || h.agent.HasNews() {
		actions, pause := h.agent.Step(h.observe())
		h.due = now.Add(pause)
		h.do(actions)
	}
}

func (h *host) sayHello() {
	sender := fsm.Sentinel{ID: h.identity.ID, Addr: h.addr}
	for _, other := range h.w.hosts {
		if other != h && other.agent != nil && !other.offline {
			other.agent.Hear(h.w.now, other.view, group.Hello{Sender: sender, Known: other.self().Knows(h.member())})
			other.agent.HearEpoch(h.w.now, other.view, helloPeriod, sender, h.view.Epoch)
		}
	}
}

func (h *host) note(format string, args ...any) {
	h.w.Lines = append(h.w.Lines, h.name+" "+fmt.Sprintf(format, args...))
}

func (h *host) do(actions []group.Action) {
	for _, action := range actions {
		if !h.doOne(action) {
			return
		}
	}
}

func (h *host) doOne(action group.Action) (done bool) {
	w, r := h.w, h.raft
	switch act := action.(type) {
	case group.Ask:
		answer := group.Answer{Ask: act, Outcome: group.Failed}
		if other := w.hostAt(act.Addr); h.reaches(other) {
			answer.Outcome, answer.Description = group.Described, other.agent.Describe(other.self(), h.member(), act.Listed)
		}
		h.agent.Answered(h.self(), answer)
	case group.Canvass:
		for _, sighting := range act.Others {
			if other := w.hostAt(sighting.Dialled); !h.reaches(other) || other.agent.Promise(other.self(), h.identity.ID, act.Replaces) != nil {
				return false
			}
		}
		h.do(h.agent.Promised(h.observe(), act))
	case group.Found:
		r = &raft{w: w, name: fmt.Sprint("group ", len(w.rafts)+1), id: w.newID(), replaces: act.Replaces, state: fsm.New()}
		r.seats, w.rafts = []seat{{Member: h.member(), voter: true, heard: w.now}}, append(w.rafts, r)
		h.enter(r, "founds")
	case group.Enter:
		h.enter(w.rafts[slices.IndexFunc(w.rafts, func(r *raft) bool { return r.id == act.Through.Group })], "joins")
	case group.Apply:
		if done = r.hasMajority(r.leader) && h.reaches(r.leader); done {
			r.admit(h.member())
		}
		return done
	case group.CatchUp:
		if done = h.leader() != nil; done {
			r.commit(h.view.Export())
			h.view, h.provisional = r.state, false
		}
		return done
	case group.SaveIdentity:
		h.identity = act.Identity
	case group.AskVote:
		if h.leader() != nil {
			r.promote(h.identity.ID)
		}
	case group.GiveUp:
		h.note("gives %s up: %v", r.name, act.Why)
		h.disk = disk{identity: act.Identity, view: act.Keep(h.view), provisional: true}
	case group.NewID:
		h.note("takes a new ID")
		h.agent, h.disk = nil, disk{identity: group.Identity{ID: w.newID()}, view: group.AsProvisional(h.view), provisional: true}
		h.start()
		return false
	case group.Report:
		h.note("does not regroup: %v", act.Obstacle)
	default:
		w.violate(fmt.Sprintf("the model has no %T", action))
	}
	return true
}

func (h *host) enter(r *raft, how string) {
	if r.isVoter(h.identity.ID) && len(r.seats) > 1 {
		h.w.violate(fmt.Sprintf("%s returns to %s as a voter, without its log", h.name, r.name))
	}
	h.note("%s %s", how, r.name)
	h.identity.Enter(r.id, r.replaces)
	h.raft, h.voters, h.admitted, h.led = r, nil, false, h.w.now
}
