package failover

import (
	"context"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/plan"
	"sentineld/internal/core/topology"
)

// viewsAtOnce bounds the surveys of one look at a host.
const viewsAtOnce = 16

// ViewsOf returns a fresh view of each master that has a node on the host.
func (mg *Manager) ViewsOf(ctx context.Context, host string) []topology.View {
	scope := mg.cfg.scope()
	masters := slices.DeleteFunc(slices.Collect(scope.State.Masters()), func(m *fsm.Master) bool {
		return !slices.ContainsFunc(m.Addrs(), func(addr fsm.Addr) bool { return scope.OnHost(addr, host) })
	})
	views, slots := make([]topology.View, len(masters)), make(chan struct{}, viewsAtOnce)
	var looking sync.WaitGroup
	for i, m := range masters {
		slots <- struct{}{}
		looking.Go(func() {
			defer func() { <-slots }()
			survey := plan.NewSurvey(m, mg.cfg.Observe(m.Name), time.Now())
			replies := new(surveyor).survey(context.WithoutCancel(ctx), &mg.cfg, new(sync.WaitGroup), m, survey)
			views[i] = survey.View(replies, scope, time.Now())
		})
	}
	looking.Wait()
	return views
}

// View returns what the monitor's last observations show of a master.
func (mg *Manager) View(m *fsm.Master) topology.View { return mg.cfg.cached(m) }
