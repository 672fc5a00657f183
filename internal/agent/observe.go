package agent

import (
	"context"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/serve/api"
	"sentineld/internal/trial"
)

// observing puts a trial in the place of all by which the manager would act, if the agent only observes.
func (a *agent) observing(cfg failover.Config) failover.Config {
	if !a.started.Observe {
		return cfg
	}
	rehearse := func(ctx context.Context, m *fsm.Master) failover.Rehearsal {
		_, automatic := a.manager.Rehearse(ctx, m, a.neighbours, failover.Order{Master: m.Name})
		return automatic
	}
	a.trial = trial.New(trial.Config{
		Log: a.log, State: a.store.State, Propose: a.store.Propose, Inspect: a.monitor.Inspect, Rehearse: rehearse, Same: a.dialer.Same, Announce: a.Announce,
	})
	a.feed.Subscribe(a.trial.Follow)
	cfg.Salvager, cfg.Scripts = nil, nil
	cfg.Control, cfg.InCharge, cfg.Claim = trial.Control, a.trial.InCharge, a.trial.Claim
	return cfg
}

// trials is nil unless the agent only observes.
func (a *agent) trials() func(master string) []api.Trial {
	if a.trial == nil {
		return nil
	}
	return a.trial.Records
}

// actors returns the parts that deal with other watchers, hold writes or run programs, or the trial that takes their place.
func (a *agent) actors() []func(context.Context) {
	if a.trial != nil {
		return []func(context.Context){a.trial.Run}
	}
	return []func(context.Context){a.neighbours.Run, a.fence.Run, a.scripts.Run}
}
