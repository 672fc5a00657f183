package durable

import (
	"fmt"
	"strings"

	"sentineld/fsm"
)

// Channel is published to, with an empty message, only in order to move the master's replication offset.
const Channel = "__sentineld__:offset"

// Rights are the ACL rules that the agents' user needs on every node, under sync-replicas.
const Rights = "+wait +role +info +publish &" + Channel + " +client|kill"

// CheckSetting returns why m's sync-replicas cannot work, with the fix, or nil. denied holds, by node, the
// commands that it refuses the agents. otherGroup is why another group looks after the master, or nil.
func CheckSetting(m *fsm.Master, denied map[fsm.Addr][]string, otherGroup error) error {
	direct := 0
	for _, r := range m.Replicas {
		if r.Via.IsZero() {
			direct++
		}
	}
	switch need := m.Settings.SyncReplicas; {
	case need == 0:
		return nil
	case need > direct:
		return fmt.Errorf("sync-replicas %d needs as many replicas that follow the master directly, and %s has %d: add replicas, or choose a lower number", need, m.Name, direct)
	case len(m.Sentinels) > 0:
		return fmt.Errorf("redis-sentinel processes watch %[1]s too, and their failovers would not keep the promise of sync-replicas: "+
			"replace them, or if they are gone send SENTINEL RESET %[1]s", m.Name)
	case otherGroup != nil:
		return fmt.Errorf("sync-replicas needs this group to make the failovers, but %w: remove the master from one of the groups", otherGroup)
	}
	for _, addr := range m.Addrs() {
		if commands := denied[addr]; len(commands) > 0 {
			return fmt.Errorf("%s denies the agents %s, which sync-replicas needs: add %s to their user on every node", addr, strings.Join(commands, ", "), Rights)
		}
	}
	return nil
}
