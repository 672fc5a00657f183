package failover

import (
	"context"
	"slices"
	"sync"

	"sentineld/internal/core/plan"
)

// Proxies are an agent's own proxies.
type Proxies interface {
	Serves(master string) bool
	// Obey returns once the stage is done or ctx has ended. It reports whether the proxy has subscriptions or scripts to move.
	Obey(context.Context, plan.ProxyOrder) (mustMove bool)
}

func (cfg *Config) hasProxy(master string) bool {
	return cfg.Proxies != nil && cfg.Proxies.Serves(master)
}

func (cfg *Config) obeyProxyOrder(ctx context.Context, order plan.ProxyOrder) Answer {
	ctx, cancel := context.WithTimeout(ctx, plan.ProxyWait)
	defer cancel()
	return Answer{MustMove: cfg.hasProxy(order.Name) && cfg.Proxies.Obey(ctx, order)}
}

// tellProxies passes an order to all of its members at once.
func (t *term) tellProxies(ctx context.Context, a plan.TellProxies) map[string]Answer {
	others := slices.DeleteFunc(slices.Clone(a.Members), func(id string) bool { return id == t.cfg.ID })
	var answers map[string]Answer
	var asking sync.WaitGroup
	asking.Go(func() { answers = t.ask(ctx, others, Question{Proxy: &a.Order}, plan.HoldWait) })
	own := t.cfg.obeyProxyOrder(ctx, a.Order)
	asking.Wait()
	if slices.Contains(a.Members, t.cfg.ID) {
		answers[t.cfg.ID] = own
	}
	return answers
}
