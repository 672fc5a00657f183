package sim

import (
	"errors"
	"fmt"
	"time"

	"sentineld/fsm"
)

const (
	heartbeat = 100 * time.Millisecond
	// electionTimeout is the least silence after which an agent gives its leader up, or another is elected.
	electionTimeout = 400 * time.Millisecond
	// withdrawAfter is the silence after which a member's votes are withdrawn.
	withdrawAfter = 2 * time.Second
)

var errLeadershipLost = errors.New("leadership lost")

// group is a model of Raft: one log, to which only a leader with a majority can add.
type group struct {
	log []fsm.Entry
	// state is what the whole log gives. No agent reads it.
	state  *fsm.State
	leader *agent
	term   uint64
	// deposedAt is when the leader is given up, unless it reaches a majority again.
	deposedAt time.Duration
	// pending is what the leader has appended, and no majority has yet.
	pending []proposal
}

// proposal is a command, or a check of the leadership if it has none.
type proposal struct {
	entry fsm.Entry
	done  func(error)
}

func (w *world) inTouch(a, b *agent) bool {
	return a.running() && b.running() && !w.net.isCut(a.host, b.host)
}

func (w *world) hasMajority(a *agent) bool {
	var count int
	for _, other := range w.agents {
		if w.inTouch(a, other) {
			count++
		}
	}
	return count > len(w.agents)/2
}

// leads reports whether a majority would confirm a as the leader of term now.
func (w *world) leads(a *agent, term uint64) bool {
	return w.group.leader == a && w.group.term == term && a.term == term && w.hasMajority(a)
}

func (w *world) beat() {
	g := &w.group
	w.after(heartbeat, w.beat)
	if g.leader != nil && w.leads(g.leader, g.term) {
		g.deposedAt = w.now + w.between(electionTimeout, 2*electionTimeout)
		w.commitPending()
		w.replicate()
		w.withdrawSilent()
	} else if w.now >= g.deposedAt {
		w.elect(pick(w, w.agents...))
	}
	for _, a := range w.agents {
		if a.running() && w.now-a.heardLeader > electionTimeout {
			a.setTerm(0)
		}
	}
}

// elect makes a the leader, if it has a majority. The log gets some of what the last leader could not commit.
func (w *world) elect(a *agent) {
	g := &w.group
	if !w.hasMajority(a) {
		return
	}
	pending := g.pending
	g.pending = nil
	survivors := w.random.IntN(len(pending) + 1)
	for i, p := range pending {
		if i < survivors && p.entry.Command != nil {
			_ = w.commit(p.entry) // its proposer never learns the outcome
		}
		p.done(errLeadershipLost)
	}
	g.leader, g.term, g.deposedAt = a, g.term+1, w.now+electionTimeout
	w.note(a.id, "is elected")
	a.hear(g.term, len(g.log))
	a.lead()
	w.replicate()
}

// offer hands cmd to an agent that believes that it leads term. With a nil cmd it only checks that. done runs in that agent.
func (w *world) offer(a *agent, term uint64, cmd fsm.Command, done func(error)) {
	g, process := &w.group, a.process
	p := proposal{fsm.Entry{Term: term, At: fsm.At(a.now()), Command: cmd}, func(err error) { w.afterIn(process, 0, func() { done(err) }) }}
	if g.leader != a || g.term != term {
		w.after(electionTimeout, func() { p.done(errLeadershipLost) })
		return
	}
	g.pending = append(g.pending, p)
	took := 2 * w.hop()
	if cmd != nil {
		took += w.between(0, pick(w, time.Millisecond, 20*time.Millisecond))
	}
	w.after(took, func() {
		if w.leads(a, term) {
			w.commitPending()
			w.replicate()
		}
	})
}

func (w *world) commitPending() {
	pending := w.group.pending
	w.group.pending = nil
	for _, p := range pending {
		var err error
		if p.entry.Command != nil {
			err = w.commit(p.entry)
		}
		p.done(err)
	}
}

func (w *world) commit(e fsm.Entry) error {
	g, before := &w.group, w.group.state
	e.Index = uint64(len(g.log) + 1)
	var outcome fsm.Outcome
	g.log = append(g.log, e)
	g.state, outcome = before.Apply(e)
	if w.tracing() {
		w.note("log", fmt.Sprintf("%T%s %v", e.Command, describe(e.Command), outcome.Err))
	}
	w.checkCommit(before.Master(masterName), outcome)
	return outcome.Err
}

func describe(cmd fsm.Command) string {
	const header = 5
	entry, err := fsm.Encode(cmd, 0)
	if err != nil {
		return err.Error()
	}
	return string(entry[header:])
}

func (w *world) replicate() {
	g := &w.group
	leader, term, length := g.leader, g.term, len(g.log)
	for _, a := range w.agents {
		switch {
		case !w.inTouch(leader, a):
		case a == leader || a.term == term && a.applied == length:
			a.hear(term, length)
		default:
			w.send(leader.host, a.host, a.process, func() { a.hear(term, length) })
		}
	}
}

func (w *world) withdrawSilent() {
	g := &w.group
	for _, a := range w.agents {
		if _, voted := g.state.Master(masterName).VoteOf(a.id); voted && w.now-a.heardLeader > withdrawAfter {
			w.offer(g.leader, g.term, fsm.Withdraw{Voter: a.id}, func(error) {})
		}
	}
}

// propose forwards cmd to the leader. With a nil cmd it is a read through the leader. If done
// gets no error, the agent has applied all that was committed before. It gives up after wait.
func (a *agent) propose(cmd fsm.Command, wait time.Duration, done func(error)) {
	w, leader, term, process := a.w, a.w.group.leader, a.term, a.process
	var ended bool
	end := func(err error) {
		if !ended {
			ended = true
			done(err)
		}
	}
	a.after(wait, func() { end(errLeadershipLost) })
	if term != w.group.term || leader == nil {
		return
	}
	w.send(a.host, leader.host, leader.process, func() {
		if ended {
			return
		}
		voted := leader.leadership.voting(cmd)
		w.offer(leader, term, cmd, func(err error) {
			voted()
			length := leader.applied
			w.send(leader.host, a.host, process, func() {
				a.apply(length)
				end(err)
			})
		})
	})
}
