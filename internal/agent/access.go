package agent

import (
	"sentineld/fsm"
	"sentineld/internal/redis/node"
)

// access is how this agent logs in to a master's nodes. Every connection to one must use it.
func (a *agent) access(m *fsm.Master) node.Access { return node.AccessTo(m) }

// peerAccess falls back on this agent's former logins, which a peer takes that has yet to get a new password.
func (a *agent) peerAccess() node.Access {
	values := a.local.Get()
	access := node.Access{User: values.PeerLogin().User, Pass: values.PeerLogin().Pass}
	for _, former := range values.FormerPeerLogins {
		access.Fallbacks = append(access.Fallbacks, node.Login(former))
	}
	return access
}
