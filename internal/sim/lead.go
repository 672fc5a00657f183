package sim

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/plan"
	"sentineld/internal/core/topology"
)

// leadership does the planner's actions for one term, as package failover does.
type leadership struct {
	a       *agent
	term    uint64
	planner *plan.Planner
	// working is set during a round, and woken if another is due after it.
	working, woken bool
	rounds         int
	// noticed is the last state that was urgent, and endRest cuts a rest short.
	noticed *fsm.Master
	endRest func()
	asking  []fsm.Addr
	coming  []plan.ComingVote
	// committed is set from the end of a commit, which shows that a majority follows, to the next action.
	committed bool
}

func (a *agent) lead() {
	a.leadership = &leadership{a: a, term: a.term, planner: plan.New(plan.Term{Leader: a.id, Number: a.term, Began: a.now(), Same: sameAddr})}
	a.leadership.wake()
}

// wake does nothing on an agent that does not lead.
func (l *leadership) wake() {
	if l == nil {
		return
	}
	if m := l.a.master(); (m.ODown() || m.Switching()) && m != l.noticed {
		l.noticed = m
		if l.endRest != nil {
			l.a.after(0, l.endRest)
		}
	}
	l.woken = true
	if !l.working {
		l.working = true
		l.a.after(0, func() {
			l.woken = false
			l.step(plan.Result{})
		})
	}
}

// voting notes the votes in a command, if it has any, until done is called. An agent that does not lead notes none.
func (l *leadership) voting(cmd fsm.Command) (done func()) {
	cast, _ := cmd.(fsm.Cast)
	if l == nil || len(cast.Ballots) == 0 || cast.Ballots[0].Cause == "" {
		return func() {}
	}
	vote := plan.ComingVote{Voter: cast.Voter, Ref: cast.Ballots[0].Ref}
	l.coming = append(l.coming, vote)
	l.wake()
	return once(func() {
		i := slices.Index(l.coming, vote)
		l.coming = slices.Delete(l.coming, i, i+1)
	})
}

func (l *leadership) step(result plan.Result) {
	a := l.a
	if a.leadership != l {
		return
	}
	out := l.planner.Step(plan.Input{
		Now: a.now(), Master: a.master(), Format: a.state.Format(), State: a.state, Nodes: a.detector.Observations(), TrustedFrom: a.trustedFrom(),
		Coming: l.coming, HasScript: a.w.prePromote != "", Result: result,
	})
	for _, notice := range out.Notices {
		l.notice(notice)
	}
	if out.Action != nil {
		a.w.transcribe(out)
		l.do(out.Action)
		return
	}
	l.working = false
	l.rounds++
	if round := l.rounds; l.woken {
		l.wake()
	} else if !out.NextRound.IsZero() {
		a.after(out.NextRound.Sub(a.now()), func() {
			if l.rounds == round {
				l.wake()
			}
		})
	}
}

func (l *leadership) notice(n plan.Notice) {
	if l.a.w.tracing() && n.Reason != nil {
		l.a.w.note(l.a.id, n.Reason.Error())
	}
	if n.Kind == plan.Reached {
		l.a.w.referee.milestone.reached(n.Milestone)
	}
}

func (l *leadership) do(action plan.Action) {
	a := l.a
	switch action := action.(type) {
	case plan.Survey:
		a.survey(action, &l.asking, func(replies []plan.Reply) { l.step(plan.Result{Replies: replies}) })
	case plan.Inspect:
		a.inspect(action.Addr, action.Wait, func(info *observe.Info, err error) { l.step(plan.Result{Info: info, Err: err}) })
	case plan.Send:
		l.send(action)
	case plan.Commit:
		a.w.offer(a, l.term, action.Command, func(err error) {
			l.committed = err == nil
			l.step(plan.Result{Err: err})
			l.committed = false
		})
	case plan.Ask:
		l.ask(action.Question)
	case plan.Sleep:
		l.sleep(action)
	case plan.Consult:
		var result plan.Result
		if a.w.prePromote == "refuses" {
			result.Err = errors.New("refused")
		}
		a.after(100*time.Millisecond, func() { l.step(result) })
	case plan.Claim: // no other party watches the master
		a.after(0, func() { l.step(plan.Result{}) })
	case plan.HoldLookups: // the writer looks nothing up, and the proxies take no orders, so no member answers
		a.after(2*a.w.hop(), func() { l.step(plan.Result{}) })
	default:
		a.w.violate(KnownActions, fmt.Sprintf("the model has no %T", action))
	}
}

// once returns a function that calls do the first time only.
func once(do func()) func() {
	var done bool
	return func() {
		if !done {
			done = true
			do()
		}
	}
}

func (l *leadership) sleep(s plan.Sleep) {
	end := once(func() {
		l.endRest = nil
		l.step(plan.Result{})
	})
	if s.UnlessUrgent {
		l.endRest = end
	}
	l.a.after(s.For, end)
}

func (a *agent) survey(s plan.Survey, asking *[]fsm.Addr, done func([]plan.Reply)) {
	var replies []plan.Reply
	var pending []fsm.Addr
	var late bool
	end := once(func() { done(slices.Clone(replies)) })
	check := func() {
		if s.Complete(replies, pending, late) {
			end()
		}
	}
	for _, addr := range s.Addrs {
		if slices.Contains(*asking, addr) && !s.Needs(addr) {
			continue
		}
		pending, *asking = append(pending, addr), append(*asking, addr)
		a.inspect(addr, plan.LongSurveyWait, func(info *observe.Info, err error) {
			answered := func(other fsm.Addr) bool { return other == addr }
			pending, *asking = slices.DeleteFunc(pending, answered), slices.DeleteFunc(*asking, answered)
			replies = append(replies, plan.Reply{Addr: addr, Info: info, Err: err})
			check()
		})
	}
	if len(pending) == 0 {
		a.after(0, end)
		return
	}
	a.after(plan.SurveyWait, func() {
		late = true
		check()
	})
}

func (l *leadership) send(s plan.Send) {
	a := l.a
	deadline, result := cmp.Or(s.Confirmed, a.now()).Add(plan.OrderWait), plan.Result{Errs: make([]error, len(s.Orders))}
	confirmed := !s.Confirmed.IsZero() && l.committed
	sendAll := func(err error) {
		if err == nil && !a.now().Before(deadline) {
			err = os.ErrDeadlineExceeded
		}
		if err != nil || a.leadership != l {
			l.step(plan.Result{Errs: slices.Repeat([]error{errors.Join(plan.ErrNotLeading, err)}, len(s.Orders))})
			return
		}
		open := len(s.Orders)
		for i, order := range s.Orders {
			a.w.checkOrder(l, order, s.NeedsLeadership() || confirmed)
			l.sendOne(order, deadline, func(info *observe.Info, err error) {
				result.Info, result.Errs[i], open = info, err, open-1
				if open == 0 {
					l.step(result)
				}
			})
		}
	}
	if s.NeedsLeadership() && !confirmed {
		a.w.offer(a, l.term, nil, sendAll)
	} else {
		sendAll(nil)
	}
}

func (l *leadership) sendOne(order plan.Order, deadline time.Time, done func(*observe.Info, error)) {
	a, asked := l.a, l.a.now()
	var info *observe.Info
	obey := func(n *node, s *socket, reply func(error)) {
		a.w.obey(order)(n, s, reply)
		if order.Verb == plan.Promote {
			info = n.info(asked)
		}
	}
	a.link(order.Addr).call(a.real(deadline.Sub(asked)), obey, func(err error) {
		if err != nil || info == nil {
			done(nil, err)
			return
		}
		a.detector.Learn(order.Addr, a.moment(), info)
		a.passOn()
		done(info, nil)
	})
}

func changesRole(verb plan.Verb) bool {
	return verb == plan.Follow || verb == plan.Reassign || verb == plan.Promote || verb == plan.Park
}

// obey returns the commands that an order stands for.
func (w *world) obey(order plan.Order) command {
	return func(n *node, s *socket, reply func(error)) {
		switch {
		case changesRole(order.Verb) && n.loading:
			reply(observe.ErrLoading)
			return
		case order.Verb == plan.Park || changesRole(order.Verb) && !order.Upstream.IsZero():
			n.follow(w.nodeAt(order.Upstream))
		case changesRole(order.Verb):
			n.promote()
		case order.Verb == plan.Prime:
			n.hasBacklog, n.linkLost = true, w.now
		case order.Verb == plan.Pause:
			n.pause(order.For)
		case order.Verb == plan.Relink && n.linkUp():
			n.relink()
		case !slices.Contains([]plan.Verb{plan.DropClients, plan.Unpause, plan.Settle, plan.Complete, plan.Relink}, order.Verb):
			w.violate(KnownActions, fmt.Sprintf("the model has no order %d", order.Verb))
		}
		if slices.Contains([]plan.Verb{plan.Reassign, plan.Promote, plan.Park, plan.DropClients, plan.Complete}, order.Verb) {
			n.dropClients(s)
		}
		if slices.Contains([]plan.Verb{plan.Reassign, plan.Promote, plan.Settle, plan.Complete}, order.Verb) {
			n.rewriteConfig()
			n.unpause()
		}
		if order.Verb == plan.Promote && order.For > 0 {
			n.pause(order.For)
		}
		if order.Verb == plan.Unpause {
			n.unpause()
		}
		if w.tracing() {
			w.note(n.addr.Host, fmt.Sprintf("obeys %v: %v", order.Verb, n))
		}
		reply(nil)
	}
}

func (l *leadership) ask(q plan.Question) {
	a, w := l.a, l.a.w
	answers := map[string]plan.Answer{}
	end := once(func() { l.step(plan.Result{Answers: answers}) })
	var asked int
	for _, peer := range w.agents {
		if peer == a || w.now-peer.heardLeader > withdrawAfter {
			continue
		}
		asked++
		process := a.process
		w.send(a.host, peer.host, peer.process, func() {
			peer.answer(q, func(answer plan.Answer) {
				w.send(peer.host, a.host, process, func() {
					answers[peer.id] = answer
					if len(answers) == asked {
						end()
					}
				})
			})
		})
	}
	a.after(plan.LongSurveyWait, end)
}

func (a *agent) answer(q plan.Question, done func(plan.Answer)) {
	a.inspect(q.Nodes[0].Addr, plan.SurveyWait, func(_ *observe.Info, err error) {
		answer := plan.Answer{Ages: []time.Duration{0}}
		if err != nil {
			answer.Ages[0] = plan.Failing
		}
		for _, place := range q.Nodes[1:] {
			answer.Ages = append(answer.Ages, plan.Age(a.detector.Observation(place.Addr), a.now()))
		}
		done(answer)
	})
}

// requestSwitch is an operator's SENTINEL FAILOVER.
func (a *agent) requestSwitch(request topology.Request) {
	a.propose(nil, time.Second, func(err error) {
		m := a.master()
		if err != nil || m.Switching() {
			return
		}
		survey := plan.NewSurvey(m, a.detector.Observations(), a.now())
		a.survey(survey, new([]fsm.Addr), func(replies []plan.Reply) {
			if cmd, err := plan.Authorization(survey.View(replies, topology.Scope{Same: sameAddr, State: a.state}, a.now()), request); err == nil {
				a.propose(cmd, time.Second, func(error) {})
			}
		})
	})
}
