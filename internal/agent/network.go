package agent

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"net"
	"time"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/coexist"
	"sentineld/internal/configsync"
	"sentineld/internal/core/cost"
	"sentineld/internal/redis/node"
	"sentineld/internal/runwatch"
)

func (a *agent) clientTLS(wanted bool) *tls.Config {
	if !wanted {
		return nil
	}
	return a.tls.Client()
}

// listenerTLS is for HTTP and the proxies.
func (a *agent) listenerTLS() *tls.Config {
	if a.started.TLS.Port == 0 {
		return nil
	}
	return a.tls.Server()
}

func (a *agent) dialNode(ctx context.Context, addr fsm.Addr) (net.Conn, error) {
	return a.dialer.Dial(ctx, addr, a.clientTLS(a.started.TLS.Replication))
}

func (a *agent) dialPeer(ctx context.Context, addr fsm.Addr) (net.Conn, error) {
	return a.dialer.Dial(ctx, addr, a.clientTLS(a.started.PeerTLS()))
}

func (a *agent) dialMember(ctx context.Context, addr fsm.Addr) (net.Conn, error) {
	// Raft may call for an election while the agent is still being assembled.
	if !a.assembled.Load() {
		return nil, errors.New("the agent is starting")
	}
	conn, err := a.dialPeer(ctx, addr)
	if err != nil {
		return nil, err
	}
	if err := node.LogInToPeer(ctx, conn, a.peerAccess()); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

func (a *agent) advertised() fsm.Addr {
	return a.started.Advertised(&a.local.Get().Local, a.dialer.Own())
}

// question is what one member asks another. One field is set.
type question struct {
	Reach *failover.Question `json:"reach,omitempty"`
	Claim *fsm.Ref           `json:"claim,omitempty"`
	// ProxyPorts names a master.
	ProxyPorts string `json:"proxy_ports,omitempty"`
	// Runs asks what the member has heard from `sentineld run`.
	Runs bool `json:"runs,omitempty"`
	// File asks how the member's config file differs from the group.
	File bool `json:"file,omitempty"`
	// Addenda are for the member's ledger.
	Addenda []cost.Addendum `json:"addenda,omitempty"`
}

func (a *agent) answer(ctx context.Context, data []byte) ([]byte, error) {
	var q question
	switch err := json.Unmarshal(data, &q); {
	case err != nil:
		return nil, err
	case q.Reach != nil:
		return json.Marshal(a.manager.Answer(ctx, *q.Reach))
	case q.Claim != nil:
		return json.Marshal(a.neighbours.Consent(*q.Claim))
	case q.File:
		return json.Marshal(a.files.File())
	case len(q.Addenda) > 0:
		a.ledger.Take(q.Addenda)
		return json.Marshal(true)
	case q.Runs:
		return json.Marshal(a.runs.Heard(time.Now()))
	case q.ProxyPorts != "":
		ports, err := a.proxies.Ports(ctx, q.ProxyPorts)
		if err != nil {
			return nil, err
		}
		return json.Marshal(ports)
	}
	return nil, errors.New("unknown question")
}

func ask[A failover.Answer | coexist.Consent | runwatch.Heard | configsync.File | bool | []int](ctx context.Context, a *agent, member string, q question) (answer A, err error) {
	data, err := json.Marshal(q)
	if err == nil {
		data, err = a.store.Ask(ctx, member, data)
	}
	if err == nil {
		err = json.Unmarshal(data, &answer)
	}
	return answer, err
}

func (a *agent) askReach(ctx context.Context, member string, q failover.Question) (failover.Answer, error) {
	return ask[failover.Answer](ctx, a, member, question{Reach: &q})
}

func (a *agent) askConsent(ctx context.Context, member string, ref fsm.Ref) (coexist.Consent, error) {
	return ask[coexist.Consent](ctx, a, member, question{Claim: &ref})
}

func (a *agent) askFile(ctx context.Context, member string) (configsync.File, error) {
	return ask[configsync.File](ctx, a, member, question{File: true})
}
