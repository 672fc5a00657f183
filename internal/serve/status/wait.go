package status

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"sentineld/fsm"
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
	switch forced := m.Forced; {
	case !forced.Richer.IsZero():
		return fmt.Sprintf(", or go on with %[2]s, which holds the most of the nodes in reach, and give up the writes that it lacks: `sentineld failover %[1]s -force -to %[2]s`",
			m.Name, g.Announce(forced.Richer))
	case !forced.To.IsZero():
		return fmt.Sprintf(", or promote %s now and give up the writes that it lacks: `sentineld failover %s -force`", g.Announce(forced.To), m.Name)
	}
	return ""
}
