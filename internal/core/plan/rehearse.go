package plan

import (
	"errors"
	"fmt"
	"maps"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

// Rehearsal is how a failover would go. It comes from the rules that the planner acts on.
type Rehearsal struct {
	// Refusal is why no node would be promoted now, or nil.
	Refusal error
	// To is the node that would be the master, and Source the one whose writes it would get first.
	To, Source fsm.Addr
	Candidates []fsm.Candidate
	// Wait is the wait for better data that would come first, or nil.
	Wait *topology.Wait
	// GivesUp says which writes would be lost, if any are known or likely.
	GivesUp string
	// Richer is a node in reach that holds more than To would, or zero.
	Richer fsm.Addr
}

// Keeps reports whether a request asks that a restarted master be accepted with the data that it has loaded.
func Keeps(v topology.View, request topology.Request) bool {
	return request.Force && !request.Wanted.IsZero() && v.LeadsTo(request.Wanted, v.Master.Node) && v.CanKeepMaster()
}

// Rehearse returns what an operator's request would do.
func Rehearse(v topology.View, request topology.Request) Rehearsal {
	if Keeps(v, request) {
		r := Rehearsal{To: v.Master.Addr, GivesUp: fmt.Sprintf("any write that %s did not load when it restarted", v.Master.Addr)}
		if richer, _ := v.Richer(topology.Choice{}); richer != r.To {
			r.Richer = richer
		}
		return r
	}
	r := view{v}.rehearse(request, fsm.CauseManual)
	if _, err := Authorization(v, request); err != nil {
		return Rehearsal{Refusal: err, Candidates: r.Candidates, Wait: r.Wait, Richer: r.Richer}
	}
	if r.Wait = nil; (view{v}).leftParked() {
		r.Source, r.GivesUp = v.Master.Addr, ""
	}
	if request.Force && r.GivesUp == "" && r.Source == v.Master.Addr {
		r.GivesUp = fmt.Sprintf("the writes that %s has not received within catch-up-milliseconds, if any", r.To)
	}
	return r
}

// RehearseLoss returns what the group would do by itself. v should come from [WithoutMaster].
func RehearseLoss(v topology.View) Rehearsal {
	return view{v}.rehearse(topology.Request{}, fsm.CauseDown)
}

func (v view) rehearse(request topology.Request, cause fsm.Cause) Rehearsal {
	choice := v.Choose(request)
	r := Rehearsal{To: choice.Chosen.Addr, Source: choice.Source, Candidates: candidates(choice)}
	r.Richer, _ = v.Richer(choice)
	if wait, waiting := v.Waiting(); waiting {
		r.Wait = &wait
	}
	if !choice.Found() {
		r.Refusal = errNoCandidate(choice)
		return r
	}
	r.GivesUp = v.givenUp(choice, cause)
	chosen, _ := v.Master.Replica(r.To)
	if v.Candidate(chosen).Objection == topology.TooFewWitnesses && choice.Overruled == topology.NoReason {
		r.GivesUp = fmt.Sprintf("the promise of sync-replicas: %s may lack confirmed writes", r.To)
	}
	return r
}

var errSupposedDead = errors.New("supposed dead")

// AsSurveyed returns the observations as a survey would leave them: a node that has long been silent has no INFO to judge by.
func AsSurveyed(nodes observe.Observations, now time.Time) observe.Observations {
	all := observe.Observations{}
	for addr, o := range nodes {
		if o.Err == nil && o.Silence(now) > 0 {
			o.Err = errNoReply
		}
		all[addr] = o
	}
	return all
}

// WithoutMaster returns the view that the leader would have if the master died now and a quorum
// agreed. If a quorum sees it down already, that is the present view.
func WithoutMaster(m *fsm.Master, nodes observe.Observations, scope topology.Scope, now time.Time) topology.View {
	if m.ODown() {
		return topology.New(m, nodes, scope, now)
	}
	lost, o := *m, nodes[m.Addr]
	lost.Votes, lost.ODownSince, lost.Paused = []fsm.Vote{{Cause: fsm.CauseDown}}, fsm.At(now), false
	lost.Settings.Quorum = 1
	o.Err, o.Down, o.DownSince = errSupposedDead, fsm.CauseDown, now
	without := observe.Observations{}
	maps.Copy(without, nodes)
	without[m.Addr] = o
	return topology.New(&lost, without, scope, now)
}
