package agent

import (
	"sentineld/fsm"
	"sentineld/internal/redis/node"
	"sentineld/internal/transfer"
	"sentineld/internal/trial"
)

func (a *agent) newTransfers() *transfer.Service {
	cfg := transfer.Config{
		Group: a.store, Logger: a.log, Observe: a.monitor.Nodes, Inspect: a.monitor.Inspect,
		Link: func(m *fsm.Master, addr fsm.Addr) *node.Link { return node.NewLink(addr, a.dialNode, a.access(m), "") },
		Same: a.dialer.Same, Announce: a.Announce, InCharge: a.neighbours.InCharge, Self: a.advertised,
		SalvageDir: func(master string) string { return a.files.Current().SalvageDir(master) },
	}
	if a.started.Observe {
		cfg.InCharge = func(*fsm.Master) error { return trial.ErrObserving }
	}
	if a.started.TLS.Replication {
		cfg.ServerTLS = a.tls.Server()
	}
	return transfer.New(cfg)
}
