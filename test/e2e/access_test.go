package e2e

import (
	"strings"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// narrowACL gives the agents only the rights that Redis's manual lists for Sentinel.
func narrowACL() harness.ClusterOptions {
	return harness.ClusterOptions{
		Redis: harness.Options{Password: "admin-secret", Config: []string{
			"user watcher on >watcher-secret allchannels +multi +slaveof +ping +exec +subscribe +config|rewrite" +
				" +role +publish +info +client|setname +client|kill +script|kill",
		}},
		Settings: []string{"auth-user watcher", "auth-pass watcher-secret"},
	}
}

func TestFailoverAndDemotionWorkOnRestrictedNodes(t *testing.T) {
	t.Parallel()
	certs := harness.NewTLS(t)
	for name, options := range map[string]harness.ClusterOptions{
		"passwords and TLS": {
			Redis: harness.Options{Password: "redis secret", TLS: certs},
			Agent: harness.Options{Password: "agent secret", TLS: certs},
		},
		"narrow ACL":                 narrowACL(),
		"CONFIG and CLIENT disabled": {Redis: config(`rename-command CONFIG ""`, `rename-command CLIENT ""`)},
		"CONFIG and CLIENT denied":   {Redis: config("user default on nopass ~* &* +@all -config -client")},
		"renamed commands": {
			Redis:    config(`rename-command REPLICAOF ""`, "rename-command SLAVEOF follow-secret", "rename-command CONFIG config-secret"),
			Settings: []string{"rename-command SLAVEOF follow-secret", "rename-command CONFIG config-secret"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, options)
			master := failOver(t, c)
			c.Redis[0].Start()
			equal(t, "the master", c.WaitSettled(), master)
			for _, a := range c.Agents {
				shown := a.Log() + a.Must("SENTINEL", "STATUS").String() + a.Must("SENTINEL", "HISTORY").String()
				if strings.Contains(shown, "secret") {
					t.Errorf("%s shows a secret:\n%s", a, shown)
				}
			}
		})
	}
}

func TestAWrongPasswordIsReportedAndTheRightOneTakesEffectAtOnce(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{DownAfter: never, Redis: harness.Options{Password: "right"}, Settings: []string{"auth-pass wrong"}})
	for _, a := range c.Agents { // they cannot hear hellos
		a.Args = []string{"-join", strings.Join(c.AgentAddrs(), ",")}
	}
	startGroup(t, c.Agents...)
	for _, a := range c.Agents {
		waitFinding(t, a, "auth-failed")
		a.WaitLog("auth-pass")
	}
	c.Followers()[0].Must("SENTINEL", "SET", "m", "auth-pass", "right")
	c.WaitReady()
	for _, a := range c.Agents {
		harness.Until(t, "the finding to go", func() bool { return !finds(a, "auth-failed") })
	}
	untouched(t, c)
}

func TestAChangeOfUserEndsTheLinksOfTheOldOne(t *testing.T) {
	c := start(t, narrowACL())
	c.Agents[0].Must("SENTINEL", "SET", "m", "auth-user", "default", "auth-pass", "admin-secret")
	for _, r := range c.Redis {
		harness.Eventually(t, "the old user's links to end", func() error {
			clients := r.Must("CLIENT", "LIST").String()
			return harness.Want(!strings.Contains(clients, "user=watcher"), "%s", clients)
		})
	}
	failOver(t, c)
}

func TestAReplicaThatRefusesItsPromotionIsPassedOver(t *testing.T) {
	c := start(t, harness.ClusterOptions{EachRedis: priorities(1, 100)})
	c.Redis[1].Must("ACL", "SETUSER", "default", "-slaveof", "-replicaof")
	w := record(c, c.Redis[0])
	c.Redis[0].Kill()
	equal(t, "the new master", c.WaitNewMaster(c.Redis[0]), c.Redis[2])
	w.CheckHeld(c.Redis[2])
}

func TestWhereCLIENTPAUSEIsDeniedAPlannedSwitchSaysSoAndLosesNothing(t *testing.T) {
	c := start(t, narrowACL())
	writers := writeEverywhere(c)
	c.Followers()[0].Must("SENTINEL", "FAILOVER", "m")
	f := waitOutcome(t, c.Leader(), api.OutcomeSwitched)
	contains(t, "the notes", strings.Join(f.Notes, "\n"), "CLIENT PAUSE")
	writers.check(t, c.WaitSettled())
}
