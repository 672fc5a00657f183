package status

import (
	"fmt"
	"strings"

	"sentineld/internal/core/durable"
	"sentineld/internal/serve/api"
)

// hostsShown is how many of the hosts that bypass the proxies are named.
const hostsShown = 5

// checkDurable adds what sync-replicas has to say to doc, whose replicas must be there.
func (m Master) checkDurable(g Group, f *findings, doc *api.Master) {
	doc.SyncReplicas, doc.Confirmers = m.Settings.SyncReplicas, []string{}
	if doc.SyncReplicas == 0 {
		return
	}
	for _, c := range m.Promise.Confirmers {
		for i, r := range m.Replicas {
			if r.Addr == c.Addr && !c.Leaving && doc.Replicas[i].State == api.ReplicaOK {
				doc.Confirmers = append(doc.Confirmers, g.Announce(c.Addr).String())
			}
		}
	}
	switch able := len(doc.Confirmers); {
	case m.Failover != nil, m.Waiting != nil, doc.State != api.MasterOK:
	case len(m.Sentinels) > 0:
		f.problem("cannot-confirm", "redis-sentinel processes watch it too, so the proxies cannot keep the promise of sync-replicas",
			"replace them, or run `sentineld set "+m.Name+" sync-replicas 0`")
	case able < doc.SyncReplicas:
		f.problem("too-few-confirmers", fmt.Sprintf("sync-replicas is %d, and %d of its replicas can confirm writes, so the proxies hold all commands", doc.SyncReplicas, able),
			"bring a replica back or add one that follows the master directly, and allow the agents "+durable.Rights+"; "+
				fmt.Sprintf("or accept fewer copies of each write with `sentineld set %s sync-replicas %d`", m.Name, able))
	}
	if hosts := m.Bypassing; len(hosts) > 0 {
		shown := strings.Join(hosts[:min(len(hosts), hostsShown)], ", ")
		if len(hosts) > hostsShown {
			shown += fmt.Sprintf(" and %d more", len(hosts)-hostsShown)
		}
		f.warn("proxy-bypassed", "clients at "+shown+" write to the master directly, so sync-replicas does not cover them", "point them at a proxy")
	}
}
