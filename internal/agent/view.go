package agent

import (
	"context"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/acl"
	"sentineld/internal/api"
	"sentineld/internal/config"
	"sentineld/internal/core/observe"
	"sentineld/internal/server"
	"sentineld/internal/status"
	"sentineld/internal/version"
	"sentineld/internal/wake"
)

// The methods in this file are the server's view of the agent.

const (
	// A status of few masters is worth fresh INFO, if it comes at once.
	freshMasters = 20
	freshAge     = 500 * time.Millisecond
	freshWait    = 50 * time.Millisecond
	// peerPatience is how long a peer's ping may take before the peer counts as silent.
	peerPatience = time.Second
)

func (a *agent) State() *fsm.State         { return a.store.State() }
func (a *agent) Fenced(master string) bool { return a.fence.Holds(master) }
func (a *agent) Raft() (api.Raft, bool)    { return a.store.Info() }

func (a *agent) Announce(addr fsm.Addr) fsm.Addr {
	if a.local.Get().AnnounceHostnames {
		return addr
	}
	return a.dialer.Numeric(addr)
}

func link(l observe.Liveness, downSince time.Time) server.Link {
	return server.Link{Connected: l.Connected(), DownSince: downSince, PingSent: l.Unanswered, LastReply: l.LastReply, LastOKReply: l.LastValid}
}

func (a *agent) Observe(master string, addr fsm.Addr) server.Node {
	o := a.monitor.Observe(master, addr)
	node := server.Node{Link: link(o.Liveness, o.DownSince)}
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

func (a *agent) Sentinels(master string) []server.Sentinel {
	m := a.State().Master(master)
	if m == nil {
		return nil
	}
	var all []server.Sentinel
	for _, peer := range a.monitor.Peers(m) {
		all = append(all, server.Sentinel{Link: link(peer.Liveness, peer.DownSince), ID: peer.ID, Addr: peer.Addr, LastHello: peer.LastHello})
	}
	return all
}

func (a *agent) Usable(master string) (usable, total int) {
	peers := a.Sentinels(master)
	total = len(peers) + 1
	return len(slices.DeleteFunc(peers, func(s server.Sentinel) bool { return !s.DownSince.IsZero() })) + 1, total
}

// CanAuthorize also holds without a working group while a redis-sentinel is there to lead the failover.
func (a *agent) CanAuthorize(ctx context.Context, m *fsm.Master) bool {
	leads := func(s server.Sentinel) bool {
		return s.DownSince.IsZero() && slices.Contains(m.Sentinels, fsm.Sentinel{ID: s.ID, Addr: s.Addr})
	}
	return slices.ContainsFunc(a.Sentinels(m.Name), leads) && a.neighbours.InCharge(m) != nil || a.store.CanCommit(ctx)
}

// masters returns the named master, or all of them if the name is empty.
func (a *agent) masters(name string) []*fsm.Master {
	state := a.State()
	if name == "" {
		return slices.Collect(state.Masters())
	}
	if m := state.Master(name); m != nil {
		return []*fsm.Master{m}
	}
	return nil
}

func (a *agent) History(master string) api.History {
	return status.History(a.masters(master), a.Announce)
}

func (a *agent) Members(ctx context.Context) (api.Members, error) {
	members, fromLeader := a.store.Members(ctx)
	for i, member := range members {
		addr, err := fsm.ParseAddr(member.Addr)
		pings := a.monitor.PeerLiveness(fsm.Sentinel{ID: member.ID, Addr: addr})
		if err != nil || member.ID == a.store.ID() || pings.LastValid.IsZero() {
			continue
		}
		if !fromLeader {
			members[i].Alive = !pings.Failing(time.Now(), peerPatience)
		}
		// A leader knows only of the contacts that it has had as the leader.
		if silence := time.Since(pings.LastValid).Milliseconds(); member.LastContactMS < 0 || silence < member.LastContactMS {
			members[i].LastContactMS = silence
		}
	}
	return api.Members{Members: members}, nil
}

func (a *agent) Status(ctx context.Context, master string) (api.Status, error) {
	if masters := a.masters(master); len(masters) <= freshMasters {
		a.freshen(ctx, masters)
	}
	members, err := a.Members(ctx)
	group := status.Group{
		Now: time.Now(), Agent: api.Agent{ID: a.store.ID(), Addr: a.advertised().String(), Version: version.Version(), ExportFile: a.started.ExportFile()},
		Epoch: a.State().Epoch, Members: members.Members, Exposed: a.started.BeyondLoopback(), Open: a.server.Open(), Announce: a.Announce,
		Names: status.NamesOf(a.State().Masters()), DiskFull: a.store.DiskFull(), DefaultUserDefined: a.defaultUserDefined(),
	}
	group.Raft, group.Ready = a.store.Info()
	group.Ready, group.Replaced = group.Ready && a.store.CanCommit(ctx), a.store.Replaced()
	var masters []status.Master
	for _, m := range a.masters(master) {
		masters = append(masters, status.Master{
			Master: m, Nodes: a.monitor.Nodes(m.Name), Assessments: a.manager.Assess(m), InCharge: a.neighbours.InCharge(m), Fenced: a.Fenced(m.Name),
			Collision: a.neighbours.Collision(m.Name), Waiting: a.manager.Waiting(m),
		})
	}
	doc := status.Build(group, masters)
	if master != "" && len(masters) == 1 {
		doc.Masters[0].Settings = a.settings(masters[0].Master)
	}
	return doc, err
}

func (a *agent) defaultUserDefined() bool {
	return slices.ContainsFunc(a.local.Get().Users, func(u config.User) bool { return u.Name == acl.Default })
}

func (a *agent) settings(m *fsm.Master) []api.Setting {
	all := status.Settings(m.Settings)
	for _, script := range a.local.Get().Scripts[m.Name].Settings() {
		all = append(all, api.Setting{Name: script.Name, Value: script.Value, Default: script.Value == "", Local: true})
	}
	return all
}

func (a *agent) freshen(ctx context.Context, masters []*fsm.Master) {
	start := time.Now()
	for _, m := range masters {
		a.monitor.Refresh(m.Name, freshAge)
	}
	stale := func(m *fsm.Master) bool {
		for _, o := range a.monitor.Nodes(m.Name) {
			if o.Info != nil && !o.Failing(start, freshWait) && start.Sub(o.Info.At) > freshAge {
				return true
			}
		}
		return false
	}
	for time.Since(start) < freshWait && slices.ContainsFunc(masters, stale) && wake.Sleep(ctx, time.Millisecond, nil) {
	}
}
