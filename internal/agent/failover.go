package agent

import (
	"context"
	"errors"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/core/plan"
	"sentineld/internal/serve/api"
	"sentineld/internal/serve/sentinel"
	"sentineld/internal/trial"
)

func (a *agent) Failover(ctx context.Context, request sentinel.Failover) (uint64, error) {
	if a.trial != nil {
		return 0, trial.ErrObserving
	}
	order := failover.Order{Master: request.Master, To: request.To, Force: request.Force, Coordinated: request.Coordinated, By: request.By}
	epoch, err := a.manager.Start(ctx, a.store, a.neighbours, order)
	if errors.Is(err, plan.ErrIsMaster) {
		return 0, nil
	}
	return epoch, forClient(err)
}

func (a *agent) DryRun(ctx context.Context, m *fsm.Master, request sentinel.Failover) api.DryRun {
	asked, automatic := a.manager.Rehearse(ctx, m, a.neighbours, failover.Order{Master: m.Name, To: request.To, Force: request.Force})
	return a.DescribeDryRun(ctx, m, asked, automatic)
}
