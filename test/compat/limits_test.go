package compat

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/test/harness"
)

const full = "-ERR max number of clients reached"

func TestTenThousandIdleClientsSitThroughAFailover(t *testing.T) {
	t.Parallel()
	// The agent inherits this limit, and each process needs descriptors of its own too.
	var files syscall.Rlimit
	harness.Must(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files))
	count := int(min(10_000, files.Cur*2/3))
	t.Logf("%d clients", count)

	c := harness.StartCluster(t, harness.ClusterOptions{Agent: harness.Options{Config: []string{"maxclients 11000"}}})
	leader, old := c.Leader(), c.Master()
	clients := make([]*resptest.Client, count)
	for i := range clients {
		clients[i] = resptest.Dial(t, leader.Addr())
		if i%2 == 0 {
			clients[i].Want("+PONG", "ping")
		} else {
			clients[i].Do("subscribe", "+switch-master")
		}
	}
	old.Kill()
	promoted := c.WaitNewMaster(old)
	for i, client := range clients {
		if i%2 == 0 {
			client.Want(fmt.Sprintf(`*["127.0.0.1" "%d"]`, promoted.Port), "sentinel", "get-master-addr-by-name", "m")
		} else {
			client.WantNext(fmt.Sprintf(`*["message" "+switch-master" "m %s %s"]`, old.HostPort(), promoted.HostPort()))
		}
	}
}

func TestAStuckSubscriberIsDroppedWhileOthersHearTheFailover(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Replicas: 1})
	agent, old := c.Agents[0], c.Master()
	events := agent.Events()
	// Each event reaches it once for each of its patterns.
	stuck := resptest.Dial(t, agent.Addr())
	for i := range 500 {
		stuck.Do("psubscribe", strings.Repeat("*", 1+i))
	}
	harness.Until(t, "the stuck subscriber is dropped", func() bool {
		agent.Must("sentinel", "set", "m", "parallel-syncs", "1", "parallel-syncs", "2", "parallel-syncs", "3")
		return agent.Info("stats").Int("client_output_buffer_limit_disconnections") == 1
	})
	old.Kill()
	events.Wait("+switch-master")
	if events.Breaks() > 0 {
		t.Error("the subscriber that reads was dropped too")
	}
	agent.WaitLog("dropped a client")
}

// fill takes every place that the agent has, and returns the clients that hold them.
func fill(t *testing.T, a *harness.Agent, password string) (holders []*resptest.Client) {
	for {
		c := resptest.Dial(t, a.Addr())
		c.Send("auth " + password + "\r\nping\r\n")
		if c.Next(); c.Next().String() == full {
			return holders
		}
		holders = append(holders, c)
	}
}

func TestAnAgentJoinsAGroupWhoseMembersAreAllAtMaxClients(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{
		Agents: 2, Replicas: 1, Agent: harness.Options{Password: "secret", Config: []string{"maxclients 8"}},
	})
	var holder *resptest.Client
	for _, a := range c.Agents {
		holder = fill(t, a, "secret")[0]
	}
	old, joiner := c.Redis[0], c.AddAgent()
	joiner.Start()
	harness.Until(t, "the third agent votes", func() bool {
		raft := joiner.Raft()
		return raft.Int("raft_voters") == 3 && raft.Int("raft_ready") == 1
	})

	// The survivors need each other to elect a leader and to fail over.
	c.Agents[0].Kill()
	old.Kill()
	want := fmt.Sprintf(`*["127.0.0.1" "%d"]`, c.Redis[1].Port)
	harness.Until(t, "the replica is promoted", func() bool {
		return holder.Do("sentinel", "get-master-addr-by-name", "m").String() == want
	})
}

func TestOnlyAnAdminReachesRaft(t *testing.T) {
	t.Parallel()
	a := harness.StartAgent(t, harness.Options{Password: "secret", Config: []string{
		"user reader on >r allchannels +@all -@dangerous +sentinel|get-master-addr-by-name",
		"user cautious on >c allchannels +@all -sentinel|set",
	}})
	resptest.Dial(t, a.Addr()).Want("-NOAUTH Authentication required.", "sentinel", "peer", "raft")
	for user, password := range map[string]string{"reader": "r", "cautious": "c"} {
		c := resptest.Dial(t, a.Addr())
		c.Want("+OK", "auth", user, password)
		for _, request := range [][]string{{"peer", "raft"}, {"leave"}, {"remove-member", "a"}, {"transfer-leader"}} {
			c.Want("-NOPERM this user has no permissions to run the 'sentinel|"+request[0]+"' command", append([]string{"sentinel"}, request...)...)
		}
		c.Want("+PONG", "ping")
	}
}

func TestUsersSurviveARestartAndTheirPasswordsAreNotLogged(t *testing.T) {
	t.Parallel()
	a := harness.StartAgent(t, harness.Options{Config: []string{"user gone on >g +ping"}})
	a.Must("acl", "setuser", "kept", "on", ">hunter2", "+ping", "(+subscribe &+sdown)")
	a.Must("acl", "deluser", "gone")
	want := resptest.Dial(t, a.Addr()).Do("acl", "list").String()
	a.Restart()
	c := resptest.Dial(t, a.Addr())
	c.Want(want, "acl", "list")
	c.Want("+OK", "auth", "kept", "hunter2")
	if strings.Contains(a.Log(), "hunter2") {
		t.Error("the password is in the log")
	}
}

func TestClientKillLeavesRaftAlone(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Replicas: harness.None, DownAfter: calm})
	for _, a := range c.Agents {
		for line := range strings.Lines(resptest.Dial(t, a.Addr()).Do("client", "list").Text) {
			if strings.Contains(line, "cmd=sentinel|peer") {
				t.Errorf("a peer is listed: %s", line)
			}
		}
		a.Must("client", "kill", "type", "normal")
	}
	c.Followers()[0].Must("sentinel", "set", "m", "parallel-syncs", "7")
	for _, a := range c.Agents {
		harness.Until(t, "the change arrives", func() bool { return a.Master("m").Int("parallel-syncs") == 7 })
	}
}

func TestOddNamesStayOneFieldOrAreRefused(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Replicas: harness.None, DownAfter: calm})
	agent, port := c.Agents[0], fmt.Sprint(c.Redis[0].Port)
	client, events := resptest.Dial(t, agent.Addr()), agent.Events()
	for _, name := range []string{"", "a b", "a,b", "a\r\n+switch-master", "a\tb", "a\x00", "a\u2028b", "\xff", strings.Repeat("n", 257)} {
		if reply := client.Do("sentinel", "monitor", name, "127.0.0.1", port, "1"); reply.Kind != '-' {
			t.Errorf("%q: %s", name, reply)
		}
	}
	accepted := []string{"主节点", `a"b'c\`, "#x", "<b>", "a=b:c", "*", "@", "%s", strings.Repeat("n", 256)}
	for _, name := range accepted {
		client.Want("+OK", "sentinel", "monitor", name, "127.0.0.1", port, "1")
		events.Wait("+monitor master " + name + " 127.0.0.1 " + port + " quorum 1")
	}
	want := append(accepted, "m")
	slices.Sort(want)
	var listed []string
	for line := range strings.Lines(client.Do("info", "sentinel").Text) {
		if _, rest, ok := strings.Cut(line, ":name="); ok && strings.Count(rest, ",") == 4 {
			listed = append(listed, rest[:strings.Index(rest, ",")])
		}
	}
	if !slices.Equal(listed, want) {
		t.Errorf("INFO lists %q", listed)
	}

	// The exported file gives redis-sentinel the same names.
	client.Want("+OK", "sentinel", "flushconfig")
	agent.Stop()
	harness.Spawn(t, nil, "redis-sentinel", agent.DataDir()+"/sentinel.conf")
	harness.Until(t, "redis-sentinel answers", func() bool { return agent.Do("ping").Err() == nil })
	listed = nil
	for _, name := range resptest.Dial(t, agent.Addr()).Do("role").Items[1].Items {
		listed = append(listed, name.Text)
	}
	if slices.Sort(listed); !slices.Equal(listed, want) {
		t.Errorf("redis-sentinel watches %q", listed)
	}
}
