package agent

import (
	"context"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/drift"
	"sentineld/internal/core/observe"
	"sentineld/internal/serve/api"
	"sentineld/internal/serve/sentinel"
)

// The methods in this file, with those of the Reporter, are the server's view of the agent.

func (a *agent) State() *fsm.State         { return a.store.State() }
func (a *agent) Fenced(master string) bool { return a.fence.Holds(master) }
func (a *agent) Raft() (api.Raft, bool)    { return a.store.Info() }

func (a *agent) Announce(addr fsm.Addr) fsm.Addr {
	if a.local.Get().AnnounceHostnames {
		return addr
	}
	return a.dialer.Numeric(addr)
}

func link(l observe.Liveness, downSince time.Time) sentinel.Link {
	return sentinel.Link{Connected: l.Connected(), DownSince: downSince, PingSent: l.Unanswered, LastReply: l.LastReply, LastOKReply: l.LastValid}
}

func (a *agent) Observe(master string, addr fsm.Addr) sentinel.Node {
	o := a.monitor.Observe(master, addr)
	node := sentinel.Node{Link: link(o.Liveness, o.DownSince)}
	info := o.Info
	if info == nil {
		return node
	}
	node.Info, node.InfoAt, node.RunID, node.Role, node.RoleSince = info.Text, info.At, info.RunID, "slave", o.RoleSince
	node.MasterHost, node.MasterPort, node.MasterLinkUp, node.MasterLinkDown = info.Upstream.Host, info.Upstream.Port, info.LinkUp, info.LinkDown
	node.Priority, node.Offset, node.Hidden, node.Loading = info.Priority, o.Offset, info.Hidden, info.Loading
	if info.IsMaster {
		node.Role = "master"
	}
	return node
}

func (a *agent) Sentinels(master string) []sentinel.Sentinel {
	m := a.State().Master(master)
	if m == nil {
		return nil
	}
	var all []sentinel.Sentinel
	for _, peer := range a.monitor.Peers(m) {
		all = append(all, sentinel.Sentinel{Link: link(peer.Liveness, peer.DownSince), ID: peer.ID, Addr: peer.Addr, LastHello: peer.LastHello})
	}
	return all
}

func (a *agent) AwaitSwitch(ctx context.Context, master string) {
	a.manager.Lookups().Wait(ctx, master)
}

func (a *agent) describe(ctx context.Context, m *fsm.Master, profile *drift.Profile) {
	link := a.sideLink(m, profile.Addr)
	defer link.Close()
	link.Describe(ctx, profile)
}
