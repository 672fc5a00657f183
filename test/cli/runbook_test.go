package cli

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"sentineld/test/harness"
)

// stillFailsOver ends each procedure: the group must replace a dead master.
func stillFailsOver(c *harness.Cluster) {
	c.WaitReady()
	old := c.WaitSettled()
	old.Kill()
	c.WaitNewMaster(old)
}

func TestRunbookReplacesAMemberAndADamagedStoreAndUpgrades(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{})
	expect(t, c.Agents[0].CLI("failover", "m", "-to", c.Redis[1].Addr()), 0)

	c.Agents[2].Stop()
	c.AddAgent().Start()
	harness.WaitGroup(t, 3, c.LiveAgents()...)

	a := c.Agents[0]
	expect(t, harness.CLI(t, "check", a.ConfigFile), 0, a.DataDir())
	a.Stop()
	store := filepath.Join(a.DataDir(), "raft", "raft.db")
	harness.Must(t, os.WriteFile(store, []byte(strings.Repeat("damage", 9999)), 0o600))
	expect(t, harness.CLI(t, "agent", a.ConfigFile), 1, store+" is damaged")
	harness.Must(t, os.Rename(a.DataDir(), filepath.Join(a.Dir, "damaged")))
	a.Start()
	harness.WaitGroup(t, 3, c.LiveAgents()...)

	for _, a := range c.LiveAgents() {
		a.Stop()
		a.Start()
		harness.Until(t, "readiness", func() bool { return strings.Contains(a.CLI("status", "-json").Stdout, `"ready": true`) })
	}
	statusBecomes(t, a, 0, "3 of 3 agents up", "m "+c.Redis[1].Addr())
	stillFailsOver(c)
}

func TestRunbookRecoversFromALostMajority(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{})
	survivor := c.Agents[0]
	expect(t, survivor.CLI("failover", "m", "-to", c.Redis[1].Addr()), 0)
	c.Agents[1].Wipe()
	c.Agents[2].Wipe()
	statusBecomes(t, survivor, 1, "no leader")
	expect(t, survivor.CLI("status", "-json"), 1, `"applied_index"`)
	expect(t, harness.CLI(t, "recover", survivor.ConfigFile, "-yes"), 1, "is locked")
	survivor.Stop()
	expect(t, harness.CLI(t, "recover", survivor.ConfigFile), 1, "-yes")
	expect(t, harness.CLI(t, "recover", survivor.ConfigFile, "-yes"), 0)
	survivor.Start()
	c.Start()
	statusBecomes(t, survivor, 0, "3 of 3 agents up", "m "+c.Redis[1].Addr())
	stillFailsOver(c)
}

func TestRunbookRestoresABackupIntoANewGroup(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1})
	a, backup := c.Agents[0], filepath.Join(t.TempDir(), "backup.snap")
	expect(t, a.CLI("monitor", "other", harness.StartRedis(t, harness.Options{}).Addr(), "1"), 0)
	expect(t, a.CLI("set", "m", "parallel-syncs", "7"), 0)
	expect(t, a.CLI("snapshot", "save", backup), 0)
	expect(t, harness.CLI(t, "snapshot", "inspect", backup), 0, "other")
	expect(t, a.CLI("failover", "m", "-to", c.Redis[1].Addr()), 0)
	a.Wipe()
	a.Start()
	c.WaitNewMaster(c.Redis[0])
	expect(t, a.CLI("snapshot", "restore", backup), 0)
	if m := a.Master("m"); m.Int("parallel-syncs") != 7 || m.Int("port") != int64(c.Redis[1].Port) || a.Master("other")["name"] != "other" {
		t.Errorf("after the restore: %v", a.CLI("status"))
	}
	stillFailsOver(c)
}

func TestRunbookRotatesBothPasswordsWithoutAFailover(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agent: harness.Options{Password: "OLD"}, Redis: harness.Options{Password: "old"}})
	reload := func(password string, lines ...string) {
		for _, a := range c.Agents {
			text, err := os.ReadFile(a.ConfigFile)
			harness.Must(t, err)
			edited := strings.Join(lines, "\n") + "\n"
			for line := range strings.Lines(string(text)) {
				if !strings.HasPrefix(line, "requirepass") && !strings.HasPrefix(line, "user ") && !strings.Contains(line, "sentinel-pass") {
					edited += line
				}
			}
			harness.Must(t, os.WriteFile(a.ConfigFile, []byte(edited), 0o600))
			before := strings.Count(a.Log(), "reloaded")
			a.Signal(syscall.SIGHUP)
			harness.Until(t, "a reload", func() bool { return strings.Count(a.Log(), "reloaded") > before })
			a.Password = password
			expect(t, a.CLI("resume", "m"), 0) // a change needs this agent to reach the leader
		}
	}
	reload("OLD", "user default on >OLD >NEW ~* &* +@all", "sentinel sentinel-pass OLD")
	reload("NEW", "user default on >OLD >NEW ~* &* +@all", "sentinel sentinel-pass NEW")
	reload("NEW", "requirepass NEW")
	a := c.Agents[0]
	expect(t, a.CLI("status", "-password", "OLD"), 2, "wrong user or password")

	onEach := func(args ...any) {
		for _, r := range c.Redis {
			r.Must(args...)
		}
	}
	onEach("ACL", "SETUSER", "default", ">new")
	onEach("CONFIG", "SET", "masterauth", "new")
	expect(t, harness.Exec(t, a.CLIEnv(), "sh", "-c", `echo new | "$0" set m auth-pass -`, harness.Binary(t)), 0)
	for _, r := range c.Redis {
		r.Password = "new"
	}
	onEach("CONFIG", "SET", "requirepass", "new")
	onEach("CONFIG", "REWRITE")
	expect(t, a.CLI("history"), 0, "No failover")

	c.Followers()[0].Restart() // its new connections have only the new passwords
	stillFailsOver(c)
}

func TestRunbookRestoresRedisDataOnPurpose(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{})
	a, master := c.Agents[0], c.Redis[0]
	dump, backup := filepath.Join(master.Dir, "dump.rdb"), filepath.Join(t.TempDir(), "backup.rdb")
	master.Must("SET", "state", "good")
	master.Must("SAVE")
	harness.Must(t, os.Rename(dump, backup))
	master.Must("SET", "state", "spoilt")
	c.Redis[1].WaitSynced(master)

	expect(t, a.CLI("pause", "m"), 0)
	master.Stop()
	harness.Must(t, os.Rename(backup, dump))
	master.Config = append(master.Config, "repl-diskless-sync-delay 5") // the replicas still hold more at the resume
	master.WriteConfig()
	master.Start()
	expect(t, a.CLI("resume", "m"), 0)
	for _, r := range c.Redis {
		harness.Until(t, r.String()+" to hold the backup", func() bool { return r.Do("GET", "state").Val() == "good" })
	}
	expect(t, a.CLI("history"), 0, "No failover")
	stillFailsOver(c)
}
