package startup

import (
	"crypto/tls"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"sentineld/internal/redis/hello"
	"sentineld/test/harness"
)

func TestAGroupUnderTLSAndPasswordsRotatesBothAndFailsOver(t *testing.T) {
	t.Parallel()
	old, fresh := harness.NewTLS(t), harness.NewTLS(t)
	both := "tls-ca-cert-file " + write(t, filepath.Join(harness.Dir(t), "both.crt"), read(t, old.CAFile)+read(t, fresh.CAFile))
	c := harness.StartCluster(t, harness.ClusterOptions{
		Redis: harness.Options{TLS: old, Password: "redis-secret", Config: []string{both}},
		Agent: harness.Options{TLS: old, Password: "old-secret", Config: []string{"loglevel debug"}},
	})
	for _, a := range c.Agents {
		a.TLS, a.Password, a.Config = fresh, "new-secret", append(a.Config, both)
		reload(t, a, reloaded)
		a.Must("PING")
	}
	if conn, err := tls.Dial("tcp", c.Agents[0].Addr(), old.Config()); err == nil {
		conn.Close()
		t.Error("the old certificate is still served")
	}

	// A new leader must dial with what was reloaded.
	c.Leader().Restart()
	harness.WaitGroup(t, 3, c.Agents...)
	c.WaitReady()
	master := c.Master()
	master.Kill()
	c.WaitNewMaster(master).Must("SET", "key", "value")
	for _, a := range c.Agents {
		if strings.Contains(a.Log(), "-secret") {
			t.Errorf("a password is in the log of %s", a)
		}
	}
}

func TestPeersLogInAsSentinelUser(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agent: harness.Options{User: "ops", Password: "ops-secret", Config: []string{
		"user default off", "user ops on >ops-secret allchannels +@all", "user peer on >peer-secret allchannels +@all",
		"sentinel sentinel-user peer", "sentinel sentinel-pass peer-secret",
	}}})
	failOver(c)
	harness.Must(t, filepath.WalkDir(c.Agents[0].DataDir(), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if data, _ := os.ReadFile(path); strings.Contains(string(data), "-secret") { // a temporary file may be gone
				t.Errorf("%s holds a password from the config file", path)
			}
		}
		return err
	}))
}

func TestAnAgentWithTheWrongPasswordIsToldSoAndJoinsOnceItIsFixed(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Replicas: harness.None, Agent: harness.Options{Password: "right"}})
	a := harness.StartAgent(t, harness.Options{Password: "wrong", Config: []string{"join " + strings.Join(c.AgentAddrs(), " ")}})
	a.WaitLog("WRONGPASS")
	if voters := c.Leader().Raft().Int("raft_voters"); voters != 3 || a.Raft()["raft_state"] != "forming" {
		t.Errorf("%d voters, and the newcomer has %v", voters, a.Raft())
	}
	a.Password = "right"
	reload(t, a, reloaded)
	harness.WaitGroup(t, 4, append(c.Agents, a)...)
}

func TestFlushConfigIsTheWayBackToRedisSentinel(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{
		Replicas: 3, Redis: harness.Options{Password: "redis secret"}, Agent: harness.Options{Password: "agent secret"},
	})
	master := failOver(c)
	epoch := c.Leader().Master("m")["config-epoch"]
	for _, a := range c.Agents {
		a.Must("ACL", "SETUSER", "app", "on", ">app", "resetchannels", "&+switch-master", "+subscribe", "+sentinel|masters", "(+ping)")
		a.Must("SENTINEL", "FLUSHCONFIG")
	}
	for _, a := range c.Agents {
		a.Stop()
	}
	for _, a := range c.Agents {
		a.Legacy, a.ConfigFile = true, filepath.Join(a.DataDir(), "sentinel.conf")
		a.Start()
		contains(t, a.Must("ACL", "LIST").String(), "user app on")
	}
	waitSetting(t, "port", strconv.Itoa(master.Port), c.Agents...)
	waitSetting(t, "config-epoch", epoch, c.Agents...)
	waitSetting(t, "num-other-sentinels", "2", c.Agents...)
	// Asked for, because redis-sentinel's own elections can split and then wait for minutes.
	harness.Eventually(t, "redis-sentinel to start a failover", func() error { return c.Agents[0].Do("SENTINEL", "FAILOVER", "m").Err() })
	c.WaitNewMaster(master)
}

func TestAgentsThatCannotLogInToTheGroupFoundNoRival(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Replicas: harness.None, Agent: harness.Options{Password: "right"}})
	pair := []*harness.Agent{c.AddAgent(), c.AddAgent()}
	for _, a := range pair {
		a.Password, a.Config = "wrong", append(a.Config, "sentinel parallel-syncs m 9")
		a.WriteConfig()
		a.Start()
	}
	outwaitFounding(t, c.Redis[0].Events(), len(c.Agents))
	for _, a := range pair {
		if state := a.Raft()["raft_state"]; state != "forming" {
			t.Fatalf("%s is %s", a, state)
		}
	}
	for _, a := range pair {
		a.Password = "right"
		reload(t, a, reloaded)
		a.WaitLog("the group keeps its parallel-syncs")
	}
	harness.WaitGroup(t, 5, c.Agents...)
}

func TestAnAgentStartedBetweenTwoHellosOfTheGroupFoundsNoRival(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Replicas: harness.None, Agents: 1, Agent: harness.Options{Password: "right"}})
	late := c.AddAgent()
	late.Password = "wrong"
	late.WriteConfig()
	hellos := c.Redis[0].Events()
	hellos.Wait(hello.Channel) // the group's next one is now as far off as it can be
	late.Start()
	outwaitFounding(t, hellos, len(c.Agents))
	if state := late.Raft()["raft_state"]; state != "forming" {
		t.Fatalf("%s is %s", late, state)
	}
}

// outwaitFounding waits for four rounds of hellos, which outlast the founding of a group.
func outwaitFounding(t *testing.T, hellos *harness.Events, agents int) {
	t.Helper()
	hellos.WaitNth(4*agents, hello.Channel)
}
