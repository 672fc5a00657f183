package agent

import (
	"context"
	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/redis/node"
	"slices"
)

// access is how this agent logs in to a master's nodes. Every connection to one must use it.
func (a *agent) access(m *fsm.Master) node.Access {
	logins := a.files.Logins(m)
	access := node.Access{User: logins[0].User, Pass: logins[0].Pass, Renames: m.Settings.Renames}
	for _, login := range logins[1:] {
		access.Fallbacks = append(access.Fallbacks, node.Login(login))
	}
	return access
}

// loginWorks reports whether the master lets the login do what a failover needs.
func (a *agent) loginWorks(ctx context.Context, m *fsm.Master, user string, pass fsm.Secret) bool {
	ctx, cancel := context.WithTimeout(ctx, rightsWait)
	defer cancel()
	link := node.NewLink(m.Addr, a.dialNode, node.Access{User: user, Pass: pass, Renames: m.Settings.Renames}, "")
	defer link.Close()
	_, err := link.Info(ctx)
	link.Audit(ctx)
	return err == nil && !slices.Contains(link.Denied(), "SLAVEOF")
}

func (a *agent) allDown(m *fsm.Master) bool {
	nodes := a.monitor.Nodes(m.Name)
	return !slices.ContainsFunc(m.Addrs(), func(addr fsm.Addr) bool { return nodes[addr].Down == "" || observe.Answered(nodes[addr].Err) })
}

// peerAccess falls back on this agent's former logins, which a peer takes that has yet to get a new password.
func (a *agent) peerAccess() node.Access {
	values := a.local.Get()
	access := node.Access{User: values.PeerLogin().User, Pass: values.PeerLogin().Pass}
	for _, former := range values.FormerPeerLogins {
		access.Fallbacks = append(access.Fallbacks, node.Login(former))
	}
	return access
}
