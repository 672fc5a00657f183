package status

import (
	"fmt"

	"sentineld/internal/config"
)

// checkHolds warns of each proxy that would give up on a crashed master before it is replaced.
func (g Group) checkHolds(f *findings, masters []Master) {
	for _, p := range g.Proxies {
		for _, m := range masters {
			needed := (m.Settings.DownAfter + config.FailoverAllowance).Milliseconds()
			if m.Name == p.Master && p.HoldLimitMS < needed {
				f.warn("proxy-hold-short",
					fmt.Sprintf("this agent's proxy for %s holds commands for %d ms, so in a crash its clients get errors before the failover", p.Master, p.HoldLimitMS),
					fmt.Sprintf("set proxy-hold-milliseconds to %d or more, or lower down-after-milliseconds", needed))
			}
		}
	}
}
