package status

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
	"sentineld/internal/serve/api"
)

func waiting(wait *topology.Wait, announce func(fsm.Addr) fsm.Addr) *api.Waiting {
	if wait == nil {
		return nil
	}
	doc := &api.Waiting{For: []string{}, Until: wait.Until.UTC(), Witnesses: wait.Witnesses}
	for _, addr := range wait.For {
		doc.For = append(doc.For, announce(addr).String())
	}
	return doc
}

// checkWait reports the wait for better data, if there is one.
func (m Master) checkWait(g Group, f *findings) *api.Waiting {
	doc := waiting(m.Waiting, g.Announce)
	if doc == nil {
		return nil
	}
	nodes := strings.Join(doc.For, " or ")
	fix := "bring " + cmp.Or(nodes, "a node") + " back" + m.wayOut(g)
	if doc.Witnesses {
		f.problem("waiting-for-witnesses",
			"the nodes in reach cannot show that they have every write that sync-replicas confirmed, so the group waits for "+nodes, fix)
		return doc
	}
	limit := "with no limit"
	if !doc.Until.IsZero() {
		limit = "until " + doc.Until.Format(time.RFC3339)
	}
	f.problem("waiting-for-data", fmt.Sprintf("no replica in reach has the latest data, so the failover waits for %s, %s", nodes, limit), fix)
	return doc
}

// wayOut offers the command that ends a wait with the most data, if a rehearsal has found one that works.
func (m Master) wayOut(g Group) string {
	to, command := m.Forced.To, "sentineld failover "+m.Name+" -force"
	offer := "promote %s now"
	if richer := m.Forced.Richer; !richer.IsZero() {
		to, command = richer, command+" -to "+g.Announce(richer).String()
		offer = "go on with %s, which holds the most of the nodes in reach,"
	}
	if to.IsZero() {
		return ""
	}
	price := "the writes that it lacks"
	if left := m.confirmersOf(to, g.Now); left < m.Settings.SyncReplicas {
		price += ", and as many copies of each new write as sync-replicas asks for"
		command += fmt.Sprint(" -sync-replicas ", left)
	}
	return fmt.Sprintf(", or %s and give up %s: `%s`", fmt.Sprintf(offer, g.Announce(to)), price, command)
}

// confirmersOf counts the other nodes that could confirm writes if one were the master. A replica
// that could not link to the master while that still served is not expected to after its restart.
func (m Master) confirmersOf(master fsm.Addr, now time.Time) (n int) {
	served := m.Nodes[m.Addr].Previous.At
	for _, addr := range m.Addrs() {
		o := m.Nodes[addr]
		cannotLink := master == m.Addr && !o.LinkLost.IsZero() && served.Sub(o.LinkLost) > observe.ClockSlack
		if addr != master && o.Current() != nil && o.Silence(now) == 0 && !cannotLink {
			n++
		}
	}
	return n
}
