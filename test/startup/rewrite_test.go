package startup

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"sentineld/test/harness"
)

// linkAs returns a link to the binary, as an image has in the place of its sentinel.
func linkAs(t *testing.T, name string) string {
	link := filepath.Join(harness.Dir(t), name)
	harness.Must(t, os.Symlink(harness.Binary(t), link))
	return link
}

func dropState(t *testing.T, a *harness.Agent) {
	a.Kill()
	harness.Must(t, os.RemoveAll(a.DataDir()))
}

// A chart keeps sentinel.conf on a volume and dir in scratch space. At a cold start its script
// makes the node that the monitor line names the master.
func TestTheMonitorLineNamesTheMasterAtAColdStart(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{
		Redis: harness.Options{Password: "redis secret"},
		Agent: harness.Options{Program: linkAs(t, "redis-sentinel"), Config: []string{"# from the chart"}},
	})
	master := failOver(c)
	c.Agents[0].Must("SENTINEL", "SET", "m", "parallel-syncs", "3", "catch-up-milliseconds", "900")
	c.Agents[0].Must("ACL", "SETUSER", "app", "on", ">app", "+ping")
	waitFile(t, c.Agents[0].ConfigFile, "\nuser app on ")
	for _, a := range c.Agents {
		waitFile(t, a.ConfigFile, "\nsentinel monitor m "+master.HostPort()+" 2\n")
		waitFile(t, a.ConfigFile, "\nsentinel parallel-syncs m 3\n")
		contains(t, read(t, a.ConfigFile), "\n# from the chart\n", "\nsentinel config-epoch m 1\n")
	}
	for _, a := range c.Agents {
		dropState(t, a)
	}
	c.Redis[0].Start()
	c.Start()
	if got := c.WaitSettled(); got != master {
		t.Fatalf("the master is %s, not %s", got, master)
	}
	waitSetting(t, "parallel-syncs", "3", c.Agents...)
	waitSetting(t, "num-other-sentinels", "2", c.Agents...)
	contains(t, c.Agents[0].Must("ACL", "LIST").String(), "user app on")
	contains(t, c.Agents[1].CLI("settings", "m").Stdout, "900")
	failOver(c)
}

func TestAnAgentsOwnRewriteUndoesNoChangeThatItMissed(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Replicas: harness.None, Agent: harness.Options{Config: []string{"rewrite-config yes"}}})
	leader, a := c.Leader(), c.Followers()[0]
	leader.Must("SENTINEL", "SET", "m", "parallel-syncs", "3")
	waitFile(t, a.ConfigFile, "parallel-syncs m 3")
	a.Kill()
	leader.Must("SENTINEL", "SET", "m", "parallel-syncs", "4")
	a.Start()
	waitFile(t, a.ConfigFile, "parallel-syncs m 4")

	a.Must("SENTINEL", "FLUSHCONFIG")
	write(t, a.ConfigFile, read(t, a.ConfigFile)+"sentinel failover-timeout m 7000\n")
	a.Signal(syscall.SIGHUP)
	waitSetting(t, "failover-timeout", "7000", c.Agents...)
	waitSetting(t, "parallel-syncs", "4", c.Agents...)
}

func TestASentinelAndAnAgentTakeTurnsOnOneFile(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{
		Agents: 1, Replicas: 1, Agent: harness.Options{Legacy: true, Password: "secret", Program: linkAs(t, "redis-sentinel")},
	})
	a := c.Agents[0]
	turn := func() {
		a.Stop()
		a.Legacy = !a.Legacy
		a.Start()
		c.WaitReady()
	}
	a.Must("ACL", "SETUSER", "app", "on", ">app", "+@all", "-@dangerous", "+sentinel|masters")
	a.Must("SENTINEL", "FLUSHCONFIG")
	write(t, a.ConfigFile, read(t, a.ConfigFile)+"raft-heartbeat-milliseconds 300 # a fast network\n")
	turn()
	a.Must("SENTINEL", "SET", "m", "wait-for-data-milliseconds", "12345", "failover-timeout", "7000")
	a.Must("ACL", "SETUSER", "ops", "on", ">ops", "+@all")
	a.Must("SENTINEL", "FAILOVER", "m")
	c.WaitNewMaster(c.Redis[0])
	c.WaitSettled()

	turn()
	waitSetting(t, "port", strconv.Itoa(c.Redis[1].Port), a)
	waitSetting(t, "failover-timeout", "7000", a)
	waitSetting(t, "config-epoch", "1", a)
	contains(t, a.Must("ACL", "USERS").String(), "app", "ops")
	a.Must("SENTINEL", "FLUSHCONFIG")

	harness.Must(t, os.RemoveAll(a.DataDir()))
	turn()
	contains(t, a.CLI("settings", "m").Stdout, "12345")
	contains(t, read(t, a.ConfigFile), "# a fast network\n")
}

func TestTheVersionLineAgreesWithINFO(t *testing.T) {
	t.Parallel()
	for name, server := range map[string]string{"redis-sentinel": "Redis", "valkey-sentinel": "Valkey"} {
		a := harness.StartAgent(t, harness.Options{Program: linkAs(t, name)})
		info := a.Info("server")
		want := fmt.Sprintf(`^%s server v=%s sha=\w{8}:0 malloc=\S+ bits=%s build=%s\n$`,
			server, info[strings.ToLower(server)+"_version"], info["arch_bits"], info["redis_build_id"])
		for _, flag := range []string{"--version", "-v"} {
			if got := harness.Exec(t, nil, a.Program, flag); got.Code != 0 || !regexp.MustCompile(want).MatchString(got.Stdout) {
				t.Errorf("%s %s: %s", name, flag, got)
			}
		}
	}
}

func TestStateLiesBesideTheFileIfDirCannotBeWritten(t *testing.T) {
	t.Parallel()
	a := harness.NewAgent(t, harness.Options{Args: []string{"--sentinel"}})
	home := filepath.Join(a.LogDir, "conf")
	harness.Must(t, os.Mkdir(home, 0o755))
	text := fmt.Sprintf("port %d\nbind 127.0.0.1\nsentinel monitor m %s 1\n", a.Port, harness.StartRedis(t, harness.Options{}).HostPort())
	a.ConfigFile = write(t, filepath.Join(home, "sentinel.conf"), text)
	dropRoot(t, a)
	harness.Must(t, os.Chmod(a.Dir, 0o555))
	t.Cleanup(func() { harness.Must(t, os.Chmod(a.Dir, 0o755)) })
	a.Start()
	id := a.ID()
	waitFile(t, a.ConfigFile, "sentinel myid "+id)
	a.WaitLog(filepath.Join(home, fmt.Sprint("sentineld-", a.Port)))

	// redis-sentinel writes its working directory into the file.
	a.Kill()
	write(t, a.ConfigFile, text+"dir "+strconv.Quote(a.Dir)+"\n")
	a.Start()
	first := a.ID()
	a.Kill()
	write(t, a.ConfigFile, text)
	harness.Must(t, os.Chmod(a.Dir, 0o755))
	a.Start()
	if first != id || a.ID() != id {
		t.Error("the agent has left its state behind")
	}
}
