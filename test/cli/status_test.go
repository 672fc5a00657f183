package cli

import (
	"strconv"
	"strings"
	"syscall"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestStatusGoesFromHealthyThroughDegradedToUnreachable(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{})
	leader, followers := c.Leader(), c.Followers()
	a := followers[0]
	statusBecomes(t, a, 0, "HEALTHY 1 master, 3 of 3 agents up", "leader "+leader.Addr(), "m "+c.Redis[0].Addr()+" ok 0 0/2 ready", "replica "+c.Redis[1].Addr()+" ok")
	status := decode[api.Status](t, a.CLI("-json", "status", "m"))
	if len(status.Members) != 3 || len(status.Masters) != 1 || len(status.Masters[0].Replicas) != 2 || !status.Masters[0].CanFailover {
		t.Errorf("the JSON is %+v", status)
	}
	expect(t, a.CLI("status", "nosuch"), 1, "No such master")

	c.Redis[2].Kill()
	reports(t, a, "replica-down", "forget")
	expect(t, a.CLI("status", "-json"), 1, `"healthy": false`)
	expect(t, a.CLI("forget", "m", c.Redis[2].Addr()), 0, "Forgot")
	statusBecomes(t, a, 0)

	followers[1].Freeze()
	reports(t, a, "member-down", "")
	expect(t, harness.CLI(t, "status", "-timeout", "1s", "-addr", addrs(followers[1], a)), 1, "DEGRADED", "2 of 3 agents up", "Seen by "+a.Addr())
	leader.Kill()
	reports(t, a, "no-leader", "recover")
	statusBecomes(t, a, 1, "no leader", "0/2 no:")
	expect(t, a.CLI("pause", "m"), 1, "NOQUORUM")
	expect(t, a.CLI("failover", "m"), 1, "NOQUORUM")
	a.Kill()
	expect(t, harness.CLI(t, "status", "-timeout", "200ms", "-addr", addrs(a, followers[1])), 2, "connection refused", "no reply within -timeout")
}

func TestWarningsAboutTheGroupClearWhenFixed(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1, Replicas: 1})
	a := c.Agents[0]
	reports(t, a, "small-group", "")
	statusBecomes(t, a, 0, "HEALTHY", "warning")
	expect(t, a.CLI("set", "m", "quorum", "4"), 0, "Changed", "the quorum is 4 and only 1", "set m quorum 1")
	reports(t, a, "unreachable-quorum", "quorum")
	if got := a.CLI("set", "m", "quorum", "1"); got.Code != 0 || got.Stdout != "Changed the settings of m.\n" {
		t.Error(got)
	}
	clears(t, a, "unreachable-quorum")

	join := func() { harness.StartAgent(t, harness.Options{NoFile: true, Args: []string{"-join", a.Addr()}}) }
	join()
	join()
	clears(t, a, "small-group")
	join()
	reports(t, a, "even-group", "")
	join()
	clears(t, a, "even-group")
}

func TestWarningsAboutTheNodesClearWhenFixed(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1, Replicas: 1})
	a := c.Agents[0]
	// An agent examines a node afresh when it reconnects.
	onAll := func(args ...any) {
		for _, r := range c.Redis {
			r.Must(args...)
			r.Must("CLIENT", "KILL", "TYPE", "normal")
		}
	}
	reports(t, a, "diskless-sync-delay", "repl-diskless-sync-delay")
	onAll("CONFIG", "SET", "repl-diskless-sync-delay", 5)
	clears(t, a, "diskless-sync-delay")

	onAll("CONFIG", "SET", "replica-priority", 0)
	reports(t, a, "no-promotable-replica", "replica")
	expect(t, a.CLI("failover", "m"), 1, "No suitable replica")
	onAll("CONFIG", "SET", "replica-priority", 100)
	clears(t, a, "no-promotable-replica")

	onAll("ACL", "SETUSER", "default", "-client|pause")
	reports(t, a, "denied-command", "client|pause")
	onAll("ACL", "SETUSER", "default", "+client|pause")
	clears(t, a, "denied-command")
}

// The agent listens beyond loopback, but protected mode admits nobody from there.
func TestAnAgentThatListensBeyondLoopbackWarnsOfWhatRemoteClientsWouldMeet(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1, Replicas: 1, Agent: harness.Options{Config: []string{"bind 0.0.0.0", "protected-mode yes"}}})
	reports(t, c.Agents[0], "loopback-announced", "")
	reports(t, c.Agents[0], "no-password", "requirepass")
}

func TestAWrongRedisPasswordIsReportedAndFixedFromStandardInput(t *testing.T) {
	t.Parallel()
	a, master := harness.StartAgent(t, harness.Options{Config: []string{"bootstrap-expect 1"}}), harness.StartRedis(t, harness.Options{Password: "hunter2"})
	statusBecomes(t, a, 0, "No master is monitored")
	expect(t, a.CLI("monitor", "cache", master.Addr(), "1", "down-after-milliseconds", "60000"), 0, "Monitoring cache")
	expect(t, a.CLI("monitor", "cache", master.Host, strconv.Itoa(master.Port), "1"), 0)
	reports(t, a, "auth-failed", "auth-pass")
	expect(t, harness.Exec(t, a.CLIEnv(), "sh", "-c", `echo hunter2 | "$0" set cache auth-pass -`, harness.Binary(t)), 0)
	clears(t, a, "auth-failed")
	if got := a.Master("cache")["down-after-milliseconds"]; got != "60000" || strings.Contains(a.CLI("status", "-json").Output(), "hunter2") {
		t.Errorf("down-after is %q, or the status has the password", got)
	}
	expect(t, a.CLI("set", "cache", "quorom", "2"), 1, "quorom")
	expect(t, a.CLI("monitor", "a b", master.Addr(), "1"), 1, "spaces")
	expect(t, a.CLI("remove", "cache"), 0, "no longer monitored")
	expect(t, a.CLI("status", "cache"), 1, "No such master")
}

func TestEventsAreFollowedAcrossRestartsAndFrozenAgents(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Replicas: 1})
	a, b := c.Followers()[0], c.Followers()[1]
	following := func(p *harness.Process, agent *harness.Agent, times int) {
		t.Helper()
		harness.Until(t, "a subscription", func() bool { return strings.Count(p.Log(), "following the events of "+agent.Addr()) >= times })
	}
	one, several := spawn(t, "events", "-addr", a.Addr()), spawn(t, "events", "m", "-json", "-timeout", "1s", "-addr", addrs(b, a))
	following(one, a, 1)
	following(several, b, 1)
	a.Restart()
	following(one, a, 2)
	c.WaitReady()
	b.Freeze()
	following(several, a, 1)
	harness.Eventually(t, "a pause", func() error { return check(a.CLI("pause", "m"), 0) })
	one.WaitLog(" +pause master m " + c.Redis[0].HostPort())
	several.WaitLog(`"type":"+pause","payload":"master m `)
	one.WaitLog("lost " + a.Addr())
	if one.Signal(syscall.SIGINT); one.Wait() != 0 {
		t.Errorf("an interrupt ended it with %d", one.Wait())
	}
}
