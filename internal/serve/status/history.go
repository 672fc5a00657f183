package status

import (
	"cmp"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// History returns the failovers of the masters given, newest first.
func History(masters []*fsm.Master, announce func(fsm.Addr) fsm.Addr) api.History {
	all := []api.Failover{}
	for _, m := range masters {
		if m.Failover != nil {
			all = append(all, Failover(m.Name, m.Failover, announce))
		}
		for _, f := range slices.Backward(m.History) {
			all = append(all, Failover(m.Name, f, announce))
		}
	}
	slices.SortStableFunc(all, func(a, b api.Failover) int { return cmp.Compare(b.Epoch, a.Epoch) })
	return api.History{Failovers: all}
}

// Failover returns the document of one failover.
func Failover(master string, f *fsm.Failover, announce func(fsm.Addr) fsm.Addr) api.Failover {
	doc := api.Failover{
		Master: master, Epoch: f.Epoch, Cause: cmp.Or(string(f.For), string(f.Cause)), Votes: append([]string{}, f.Voters...),
		From: announce(f.From).String(), To: announce(f.To).String(), Outcome: api.OutcomeRunning, Reason: f.Reason,
		Attempts: f.Attempts, Forced: f.Force, Lossless: f.Lossless,
		Notes: append([]string{}, f.Notes...), Candidates: candidates(f.Candidates, announce), Steps: []api.Step{},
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
