package topology

import (
	"cmp"
	"slices"

	"sentineld/fsm"
)

// Request is what an operator asked of a failover. It is zero for an automatic one.
type Request struct {
	Wanted fsm.Addr
	Force  bool
}

// Choice is the outcome of comparing all replicas.
type Choice struct {
	// Chosen is zero if no replica will do. Source is the node whose writes it must get first, if any.
	Chosen Candidate
	Source fsm.Addr
	// Overruled is the objection that force set aside.
	Overruled Reason
	// PassedOver holds the other replicas, the better ones first.
	PassedOver []Candidate
}

// Found reports whether a replica was chosen.
func (c Choice) Found() bool { return c.Chosen.Info != nil }

// Choose picks the replica to promote: by its grade of data, and then as Sentinel
// does, by the lowest priority, the highest offset and the lowest run ID.
func (v View) Choose(request Request) (choice Choice) {
	all := v.candidates()
	freshest := freshestOf(all)
	var fit, unfit []Candidate
	for i, c := range all {
		wanted := v.LeadsTo(request.Wanted, v.Master.Replicas[i].Node)
		onlyWaits := c.Objection.EndsWithWait() || c.Objection.keepsPromise() && c.Priority != 0
		switch {
		case request.Force && wanted && c.Objection.Forceable():
			choice.Overruled, c.Objection = c.Objection, NoReason
		case !wanted && !request.Wanted.IsZero() && c.Objection == NoReason:
			c.Objection = NotWanted
		case request.Force && request.Wanted.IsZero() && onlyWaits:
			c.Objection = NoReason
		}
		if c.Objection == NoReason {
			fit = append(fit, c)
		} else {
			unfit = append(unfit, c)
		}
	}
	if len(fit) == 0 {
		return Choice{PassedOver: unfit}
	}
	ranks := v.ranks(fit, freshest.Position)
	slices.SortFunc(fit, func(a, b Candidate) int {
		order, _ := ranks[a.Addr].compare(ranks[b.Addr])
		return order
	})
	best, others := fit[0], fit[1:]
	for i, c := range others {
		if _, others[i].Objection = ranks[best.Addr].compare(ranks[c.Addr]); others[i].Objection == WorseData && c.Data > best.Data {
			others[i].Objection = cmp.Or(c.Lacks, WorseData)
		}
	}
	choice.Chosen, choice.PassedOver = best, slices.Concat(others, unfit)

	// A position says nothing against a node that has none, unless it is the latest.
	comparable := freshest.Data == Latest || (best.Position.Known() || best.Proof == NoProof) && freshest.Data <= best.Data
	canCatchUp := comparable && !best.Info.IsMaster && choice.Overruled != Foreign
	switch donor, needsDonor := v.donor(best, all); {
	case v.Serving() != nil:
		choice.Source = v.Master.Addr
	case needsDonor:
		choice.Source = donor.Addr
	case v.HoldsPromised(best.Info) && !v.HoldsPromised(freshest.Info):
	case canCatchUp && freshest.Position.Compare(best.reach.Position) > 0:
		choice.Source = freshest.Addr
	}
	return choice
}

// freshestOf returns the candidate of the best grade that reaches furthest into the history, whether or not it may be promoted.
func freshestOf(all []Candidate) Candidate {
	freshest := Candidate{Holding: Holding{Data: Empty, Position: Position{Generation: -1}}}
	for _, c := range all {
		better := c.Data < freshest.Data || c.Data == freshest.Data && c.Position.Compare(freshest.Position) > 0
		if c.Data != Empty && c.Position.Known() && better {
			freshest = c
		}
	}
	return freshest
}

// Freshest is the choice for when the preferred replica could not catch up: the eligible one with the most data.
func (v View) Freshest(tooSlow fsm.Addr) Choice {
	choice := v.Choose(Request{})
	if !choice.Found() {
		return choice
	}
	all := append([]Candidate{choice.Chosen}, choice.PassedOver...)
	best := 0
	for i, c := range all {
		failedSince := v.lastFailure(c.Addr) > v.lastFailure(all[0].Addr) && all[0].Data <= Unproven
		if c.Objection >= NotWanted && !failedSince && byData(c, all[best]) < 0 && c.outdoes(all[best].Holding) {
			best = i
		}
	}
	if !v.waitFor(all[best].Holding).over(v.Now) {
		return Choice{}
	}
	choice = Choice{Chosen: all[best]}
	choice.Chosen.Objection, choice.PassedOver = NoReason, slices.Delete(all, best, best+1)
	for i, c := range choice.PassedOver {
		if c.Addr == tooSlow {
			choice.PassedOver[i].Objection = TooSlow
		} else if c.Objection == NoReason || c.Objection >= NotWanted {
			choice.PassedOver[i].Objection = LowerOffset
		}
	}
	return choice
}
