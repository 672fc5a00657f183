package status

import (
	"context"
	"errors"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// DescribeDryRun returns the document of two rehearsals. It adds what the group, and not the nodes, would stand in the way with.
func (r *Reporter) DescribeDryRun(ctx context.Context, m *fsm.Master, asked, automatic failover.Rehearsal) api.DryRun {
	g := r.group(ctx)
	if !g.Ready {
		asked = failover.Rehearsal{Refusal: errors.New("this agent is in no group that can commit")}
	}
	if why := (Master{Master: m}).groupObstacle(g); why != "" {
		automatic = failover.Rehearsal{Refusal: errors.New(why)}
	}
	return api.DryRun{Master: m.Name, From: g.Announce(m.Addr).String(), Asked: rehearsal(asked, g.Announce), Automatic: rehearsal(automatic, g.Announce)}
}

func rehearsal(r failover.Rehearsal, announce func(fsm.Addr) fsm.Addr) api.Rehearsal {
	doc := api.Rehearsal{
		To: announce(r.To).String(), Source: announce(r.Source).String(), Richer: announce(r.Richer).String(),
		Candidates: candidates(r.Candidates, announce), Waiting: waiting(r.Wait, announce), GivesUp: r.GivesUp,
	}
	if r.Refusal != nil {
		doc.WhyNot = r.Refusal.Error()
	}
	return doc
}
