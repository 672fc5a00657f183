package failover

import (
	"context"
	"sync"
	"time"

	"sentineld/internal/core/observe"
	"sentineld/internal/core/plan"
	"sentineld/internal/wake"
)

// proxyRetry keeps an order from being repeated at once to a member that cannot be reached.
const proxyRetry = 50 * time.Millisecond

// Proxies are an agent's own proxies.
type Proxies interface {
	Serves(master string) bool
	// Obey returns once the stage is done or ctx has ended. It reports how far the proxy has come.
	Obey(context.Context, plan.ProxyOrder) plan.ProxyReport
}

func (cfg *Config) hasProxy(master string) bool {
	return cfg.Proxies != nil && cfg.Proxies.Serves(master)
}

func (cfg *Config) obeyProxyOrder(ctx context.Context, order plan.ProxyOrder) Answer {
	ctx, cancel := context.WithTimeout(ctx, plan.ProxyWait)
	defer cancel()
	report := plan.ProxyReport{Done: true}
	if cfg.hasProxy(order.Name) {
		report = cfg.Proxies.Obey(ctx, order)
	}
	return Answer{MustMove: report.Subscribers || report.Scripts, Proxy: &report}
}

// tellProxies passes an order to all of its members at once.
func (t *term) tellProxies(ctx context.Context, a plan.TellProxies) map[string]Answer {
	ctx, cancel := context.WithTimeout(ctx, plan.HoldWait)
	defer cancel()
	answers := map[string]Answer{}
	var mu sync.Mutex
	var asking sync.WaitGroup
	for _, member := range a.Members {
		asking.Go(func() {
			answer, err := t.tellProxy(ctx, member, a.Order)
			if err != nil {
				wake.Sleep(ctx, proxyRetry, nil)
				return
			}
			mu.Lock()
			defer mu.Unlock()
			answers[member] = answer
		})
	}
	asking.Wait()
	return answers
}

func (t *term) tellProxy(ctx context.Context, member string, order plan.ProxyOrder) (Answer, error) {
	if member == t.cfg.ID {
		return t.cfg.obeyProxyOrder(ctx, order), nil
	}
	began := time.Now()
	answer, err := t.cfg.Ask(ctx, member, Question{Proxy: &order})
	if answer.Proxy == nil {
		// An earlier release answers when it is done or its time is up, and does not say which.
		answer.Proxy = &plan.ProxyReport{Done: time.Since(began) < plan.ProxyWait, Subscribers: answer.MustMove, Scripts: answer.MustMove}
	}
	return answer, err
}

// pausingLink is a Link that can keep a node's writes waiting from its promotion on.
type pausingLink interface {
	PromotePaused(context.Context, time.Duration) (*observe.Info, error)
}

// promoteWith gives the proxies' subscribers the time of a pause to reach the new master.
func promoteWith(ctx context.Context, node Link, pause time.Duration) (*observe.Info, error) {
	if pausing, ok := node.(pausingLink); ok && pause > 0 {
		return pausing.PromotePaused(ctx, pause)
	}
	return node.Promote(ctx)
}
