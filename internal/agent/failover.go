package agent

import (
	"context"

	"sentineld/failover"
	"sentineld/internal/serve/sentinel"
)

func (a *agent) Failover(ctx context.Context, request sentinel.Failover) (uint64, error) {
	order := failover.Order{Master: request.Master, To: request.To, Force: request.Force, Coordinated: request.Coordinated}
	epoch, err := a.manager.Start(ctx, a.store, a.neighbours, order)
	return epoch, forClient(err)
}
