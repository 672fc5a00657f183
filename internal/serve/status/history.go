package status

import (
	"cmp"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/cost"
	"sentineld/internal/serve/api"
)

// History returns the failovers of the masters given, newest first.
func History(masters []*fsm.Master, announce func(fsm.Addr) fsm.Addr, addendum func(master string, epoch uint64) cost.Addendum) api.History {
	all := []api.Failover{}
	for _, m := range masters {
		for _, f := range append(slices.Clip(m.History), m.Failover) {
			if f != nil {
				doc, later := Failover(m.Name, f, announce), addendum(m.Name, f.Epoch)
				doc.AskedBy, doc.Cost = later.AskedBy, Cost(f, later)
				all = append(all, doc)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b api.Failover) int { return cmp.Compare(b.Epoch, a.Epoch) })
	return api.History{Failovers: all}
}

// Cost returns what a failover has cost, with what has been learnt since.
func Cost(f *fsm.Failover, later cost.Addendum) api.Cost {
	if f.When(fsm.StepSwitched) == 0 {
		return api.Cost{}
	}
	account, _ := cost.Of(f)
	verdict := account.With(later.Verdict)
	doc := api.Cost{Loss: string(verdict.Loss), LostBytes: verdict.Bytes}
	if account.Outage >= 0 {
		doc.OutageMS = new(account.Outage.Milliseconds())
	}
	return doc
}

func (m Master) lastSwitch(g Group) *api.Switch {
	for _, f := range slices.Backward(append(slices.Clip(m.History), m.Failover)) {
		if f != nil && f.When(fsm.StepSwitched) != 0 {
			return &api.Switch{Epoch: f.Epoch, Time: f.When(fsm.StepSwitched).Std(), Cost: Cost(f, g.Addendum(m.Name, f.Epoch))}
		}
	}
	return nil
}

// Failover returns the document of one failover.
func Failover(master string, f *fsm.Failover, announce func(fsm.Addr) fsm.Addr) api.Failover {
	_, notes := cost.Of(f)
	doc := api.Failover{
		Master: master, Epoch: f.Epoch, Cause: cmp.Or(string(f.For), string(f.Cause)), Votes: append([]string{}, f.Voters...),
		From: announce(f.From).String(), To: announce(f.To).String(), Outcome: api.OutcomeRunning, Reason: f.Reason,
		Attempts: f.Attempts, Forced: f.Force, Lossless: f.Lossless,
		Cost: Cost(f, cost.Addendum{}), Notes: notes, Candidates: candidates(f.Candidates, announce), Steps: []api.Step{},
	}
	if f.Restore {
		doc.Cause, doc.Forced = api.CauseRestore, false
	}
	switch f.Step() {
	case fsm.StepEnded:
		doc.Outcome = api.OutcomeSwitched
	case fsm.StepAborted:
		doc.Outcome = api.OutcomeAborted
	}
	for _, stamp := range f.Stamps {
		doc.Steps = append(doc.Steps, api.Step{Name: string(stamp.Step), Time: stamp.At.Std()})
	}
	return doc
}

func candidates(all []fsm.Candidate, announce func(fsm.Addr) fsm.Addr) []api.Candidate {
	docs := []api.Candidate{}
	for _, c := range all {
		docs = append(docs, api.Candidate{Addr: announce(c.Addr).String(), Priority: c.Priority, Offset: c.Offset, PassedOver: c.PassedOver})
	}
	return docs
}
