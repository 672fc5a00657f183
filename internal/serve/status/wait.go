package status

import (
	"fmt"
	"strings"
	"time"

	"sentineld/internal/serve/api"
)

// checkWait reports the wait for better data, if there is one.
func (m Master) checkWait(g Group, f *findings) *api.Waiting {
	if m.Waiting == nil {
		return nil
	}
	doc := &api.Waiting{For: []string{}, Until: m.Waiting.Until.UTC()}
	for _, addr := range m.Waiting.For {
		doc.For = append(doc.For, g.Announce(addr).String())
	}
	if m.Waiting.Witnesses {
		doc.Witnesses = true
		f.problem("waiting-for-witnesses",
			"the nodes in reach cannot show that they have every write that sync-replicas confirmed, so the group waits for "+strings.Join(doc.For, " or "),
			fmt.Sprintf("bring one of those nodes back, or give the promise up with `sentineld failover %s -force`", m.Name))
		return doc
	}
	limit := "with no limit"
	if !doc.Until.IsZero() {
		limit = "until " + doc.Until.Format(time.RFC3339)
	}
	f.problem("waiting-for-data",
		fmt.Sprintf("no replica in reach has the latest data, so the failover waits for %s, %s", strings.Join(doc.For, " or "), limit),
		fmt.Sprintf("start one of those nodes, or give the missing writes up now with `sentineld failover %s -force`", m.Name))
	return doc
}
