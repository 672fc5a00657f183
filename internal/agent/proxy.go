package agent

import (
	"context"
	"crypto/tls"
	"net"

	"sentineld/fsm"
	"sentineld/internal/config"
	"sentineld/internal/feed"
	"sentineld/internal/host/descriptors"
	"sentineld/internal/host/service"
	"sentineld/internal/proxy"
)

func (a *agent) newProxies() *proxy.Server {
	return proxy.New(proxy.Config{
		Log: a.log, State: a.store.State, Observe: a.monitor.Observe, Inspect: a.monitor.Inspect, Sync: a.store.Sync,
		Provisional: a.store.Provisional,
		Fenced:      func(master string) bool { return a.fence.Holds(master) },
		Listen:      func(addr string) (net.Listener, error) { return service.ListenProxy(addr, a.started.TCPKeepAlive) },
		Dial:        func(ctx context.Context, addr fsm.Addr) (net.Conn, error) { return a.dialer.Dial(ctx, addr, nil) },
		ClientTLS:   a.listenerTLS(),
		NodeTLS:     func() *tls.Config { return a.clientTLS(a.started.TLS.Replication) },
		Files:       a.descriptors.Share(descriptors.Proxy).Most,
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
