package status

import (
	"errors"
	"fmt"

	"sentineld/internal/coexist"
)

// checkSharing reports what comes of two deployments that have a master or a name in common.
func (m Master) checkSharing(g Group, f *findings) {
	if errors.Is(m.InCharge, coexist.ErrStoodDown) {
		f.warn("stood-down", m.InCharge.Error()+"; this group follows its switches, and takes over if it falls silent",
			"send failover and pause to that group; if the master is not meant to be shared, remove it from one of the two")
	}
	if !m.Collision.IsZero() {
		f.problem("name-collision",
			fmt.Sprintf("this agent was told to monitor %s at %s, but its clients get the group's master at %s, which holds other data", m.Name, m.Collision, g.Announce(m.Addr)),
			"correct or rename the master in this agent's config file, or run `sentineld leave` and start the agent with an empty data directory and without -join")
	}
}
