package agent

import (
	"context"
	"errors"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
	"sentineld/internal/serve/sentinel"
	"sentineld/internal/serve/web"
)

// webBackend is the agent as HTTP and Prometheus see it.
type webBackend struct{ agent *agent }

func (b webBackend) known(name string) bool { return name == "" || b.agent.State().Master(name) != nil }

func (b webBackend) Status(name string) (api.Status, bool) {
	doc, err := b.agent.Status(context.Background(), name)
	return doc, err == nil && b.known(name)
}

func (b webBackend) History(name string) (api.History, bool) {
	return b.agent.History(name), b.known(name)
}

// Live has nothing to check: an agent that cannot go on exits.
func (b webBackend) Live() error { return nil }

func (b webBackend) Ready() error { return b.agent.Ready(context.Background()) }

func (b webBackend) IsMaster(name string, node fsm.Addr) (is, known bool) {
	return b.agent.IsMaster(name, node)
}

func (b webBackend) Authorize(caller web.Caller, command ...string) error {
	err := b.agent.server.Authorize(caller.Loopback, caller.User, caller.Password, command...)
	if errors.Is(err, sentinel.ErrLogin) {
		return web.ErrUnauthenticated
	}
	return err
}

func (b webBackend) Clients() (connected, subscribed int) {
	stats := b.agent.server.Stats()
	return stats.Connected, stats.Subscribed
}
