package agent

import (
	"context"
	"crypto/tls"
	"net"

	"sentineld/fsm"
	"sentineld/internal/config"
	"sentineld/internal/core/observe"
	"sentineld/internal/feed"
	"sentineld/internal/host/descriptors"
	"sentineld/internal/host/service"
	"sentineld/internal/proxy"
)

// proxyGroup shows the group to the proxies in the agent's own process.
type proxyGroup struct{ a *agent }

func (g proxyGroup) State() *fsm.State              { return g.a.store.State() }
func (g proxyGroup) Provisional() bool              { return g.a.store.Provisional() }
func (g proxyGroup) Sync(ctx context.Context) error { return g.a.store.Sync(ctx) }
func (g proxyGroup) Fenced(master string) bool      { return g.a.fence.Holds(master) }

func (g proxyGroup) Observe(master string, addr fsm.Addr) observe.Observation {
	return g.a.monitor.Observe(master, addr)
}

func (g proxyGroup) Inspect(ctx context.Context, m *fsm.Master, addr fsm.Addr) (*observe.Info, error) {
	return g.a.monitor.Inspect(ctx, m, addr)
}

func (a *agent) newProxies() *proxy.Server {
	return proxy.New(proxy.Config{
		Log: a.log, Group: proxyGroup{a},
		Listen:    func(addr string) (net.Listener, error) { return service.ListenProxy(addr, a.started.TCPKeepAlive) },
		Dial:      func(ctx context.Context, addr fsm.Addr) (net.Conn, error) { return a.dialer.Dial(ctx, addr, nil) },
		ClientTLS: a.listenerTLS(),
		NodeTLS:   func() *tls.Config { return a.clientTLS(a.started.TLS.Replication) },
		Files:     a.descriptors.Share(descriptors.Proxy).Most,
	})
}

func (a *agent) openProxies(cfg *config.Config) error {
	settings := proxy.Settings{Masters: cfg.Proxy.Masters, Hold: cfg.Proxy.Hold, MaxClients: cfg.Proxy.MaxClients, Durable: map[string]bool{}}
	for _, m := range cfg.Masters {
		settings.Durable[m.Name] = m.Settings.SyncReplicas > 0
	}
	return a.proxies.Apply(settings)
}

func (a *agent) reloaded(next *config.Config) {
	a.server.Reload(next)
	a.monitor.RenewAccess()
	if err := a.openProxies(next); err != nil {
		a.log.Error("the rest of the configuration is in force, but not this", "error", err)
	}
}

// updateProxies also passes on the agent's own events, such as +sdown and +fence.
func (a *agent) updateProxies(update feed.Update) {
	for _, change := range update.Changes {
		a.proxies.Changed(change.Name)
	}
	for _, event := range update.Events {
		a.proxies.Changed(event.Master)
	}
}
