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
	limit := "with no limit"
	if !doc.Until.IsZero() {
		limit = "until " + doc.Until.Format(time.RFC3339)
	}
	f.problem("waiting-for-data",
		fmt.Sprintf("no replica in reach has the latest data, so the failover waits for %s, %s", strings.Join(doc.For, " or "), limit),
		fmt.Sprintf("start one of those nodes, or give the missing writes up now with `sentineld failover %s -force`", m.Name))
	return doc
}
