package proxy

import (
	"testing"

	"sentineld/test/harness"
)

// A link outlives the demotion if it was being made just then. Denying CLIENT KILL gives every link that fate.
func TestAProxyThatMissedAPlannedSwitchGivesNoReadOfTheOldMaster(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: calm, Settings: []string{"sync-replicas 1"}, Redis: harness.Options{Proxied: true}})
	waitServing(t, c.Agents...)
	old, leader, away := c.Master(), c.Leader(), c.Followers()[0]
	reader := dial(t, away)
	talk(t, reader, "SET k old", "+OK", "GET k", `"old"`)
	old.Must("ACL", "SETUSER", "default", "-client|kill")
	for _, r := range c.Redis[1:] {
		r.Proxy.Cut(old)
	}

	away.Freeze()
	leader.Must("SENTINEL", "FAILOVER", c.Name, "COORDINATED")
	c.WaitNewMaster(old)
	waitServing(t, leader)
	talk(t, dial(t, leader), "SET k new", "+OK")
	send(reader, "GET k")
	away.Thaw()
	expect(t, reader, `"new"`)
}
