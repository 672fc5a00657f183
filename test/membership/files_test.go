package membership

import (
	"net"
	"slices"
	"strings"
	"syscall"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// edit replaces a part of an agent's config file.
func edit(a *harness.Agent, old, new string) {
	for i, line := range a.Config {
		a.Config[i] = strings.ReplaceAll(line, old, new)
	}
	a.WriteConfig()
}

// replacePod starts an agent again without its data directory.
func replacePod(c *harness.Cluster, a *harness.Agent) {
	a.Wipe()
	a.Start()
	c.WaitReady()
}

func findings(a *harness.Agent, code string) (messages []string) {
	status, _ := a.Status() // an error shows as a timeout
	for _, f := range slices.Concat(status.Warnings, status.Problems) {
		if f.Code == code {
			messages = append(messages, f.Message)
		}
	}
	return messages
}

func waitDiffering(t *testing.T, at *harness.Agent, what string, agents ...*harness.Agent) {
	t.Helper()
	harness.Eventually(t, "status to name the files that differ", func() error {
		found := findings(at, "file-differs")
		unnamed := slices.ContainsFunc(agents, func(a *harness.Agent) bool {
			return !slices.ContainsFunc(found, func(m string) bool { return strings.Contains(m, a.Addr()) && strings.Contains(m, what) })
		})
		return harness.Want(len(found) == len(agents) && !unnamed, "it says %q", found)
	})
}

func waitParallelSyncs(t *testing.T, a *harness.Agent, value string) {
	t.Helper()
	harness.Until(t, "parallel-syncs to be "+value, func() bool { return a.Master("m")["parallel-syncs"] == value })
}

func TestWhatMostFilesAreChangedToTakesEffectWithoutVolumes(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Settings: []string{"parallel-syncs 2"}})
	a, b, last := c.Agents[0], c.Agents[1], c.Agents[2]
	edit(a, "parallel-syncs m 2", "parallel-syncs m 3")
	replacePod(c, a)
	waitDiffering(t, last, "parallel-syncs", a)
	waitParallelSyncs(t, last, "2")

	edit(b, "parallel-syncs m 2", "parallel-syncs m 3")
	replacePod(c, b)
	waitParallelSyncs(t, last, "3")
	waitDiffering(t, a, "parallel-syncs", last)

	// Files that have not changed undo nothing.
	a.Must("SENTINEL", "SET", "m", "parallel-syncs", 9)
	for _, pod := range []*harness.Agent{a, b} {
		replacePod(c, pod)
		waitDiffering(t, last, "parallel-syncs", c.Agents...)
	}
	c.Switch()
	waitParallelSyncs(t, last, "9")
}

func TestAWrongPasswordInOneFileStaysOnItsHost(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Redis: harness.Options{Password: "old"}})
	canary, old := c.Agents[0], c.Master()
	edit(canary, `auth-pass m "old"`, "auth-pass m new")
	canary.Restart()
	waitDiffering(t, c.Agents[1], "auth-pass", canary)

	// The canary falls back on the group's password, and so is one of the two that fail the master over.
	c.WaitReady()
	c.Agents[2].Kill()
	old.Kill()
	master := c.WaitNewMaster(old)

	// Once the password works, it becomes the group's.
	c.Agents[2].Start()
	master.Must("ACL", "SETUSER", "default", ">new")
	waitDiffering(t, canary, "auth-pass", c.Agents[1:]...)
}

func TestEachAgentLogsInAsTheUserOfItsOwnFile(t *testing.T) {
	t.Parallel()
	users := []string{"s0", "s1", "s2"}
	var rules []string
	for _, user := range users {
		rules = append(rules, "user "+user+" on >p"+user+" ~* &* +@all")
	}
	c := harness.StartCluster(t, harness.ClusterOptions{Redis: harness.Options{Config: rules}, EachAgent: func(i int, o *harness.Options) {
		o.Config = append(o.Config, "sentinel auth-user m "+users[i], "sentinel auth-pass m p"+users[i], "rewrite-config yes")
	}})
	inUse := func(want ...string) {
		t.Helper()
		harness.Eventually(t, "the agents' logins", func() error {
			clients, _ := c.Redis[0].Do("CLIENT", "LIST").Text() // an error shows as a timeout
			got := slices.DeleteFunc(slices.Clone(users), func(user string) bool { return !strings.Contains(clients, "user="+user) })
			return harness.Want(slices.Equal(got, want), "they are %v", got)
		})
	}
	inUse(users...)
	for _, a := range c.Agents {
		a.Restart()
	}
	c.WaitReady()
	inUse(users...)
	c.Agents[0].Must("SENTINEL", "SET", "m", "auth-user", "s1", "auth-pass", "ps1")
	c.Agents[0].Must("SENTINEL", "SET", "m", "auth-user", "s2", "auth-pass", "ps2")
	inUse("s2")
}

func TestAnEditedMonitorAddressIsFollowedOnceNoOldNodeAnswers(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Replicas: 1})
	next := harness.StartRedis(t, harness.Options{})
	c.Agents[0].Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	for _, a := range c.Agents[:2] {
		edit(a, c.Redis[0].HostPort(), next.HostPort())
		a.Signal(syscall.SIGHUP)
	}
	waitDiffering(t, c.Agents[2], "address", c.Agents[:2]...)
	c.Redis[1].Kill()
	c.Redis[0].Kill()
	harness.Until(t, "the new master to be named", func() bool {
		addr, _ := c.Agents[2].MasterAddr("m") // an error shows as a timeout
		return addr == next.Addr()
	})
	waitParallelSyncs(t, c.Agents[2], "7")
	c.Agents[2].Must("SENTINEL", "REMOVE", "m")
	waitDiffering(t, c.Agents[2], "was removed", c.Agents...)
}

func TestAUserThatMayNotFormAGroupIsNamedWithTheRuleToAdd(t *testing.T) {
	t.Parallel()
	const rule = "+sentinel|peer"
	a := harness.StartAgent(t, harness.Options{Config: []string{
		"user peers on >p +auth +ping +client +sentinel|is-master-down-by-addr", "sentinel sentinel-user peers", "sentinel sentinel-pass p",
	}})
	if check := harness.CLI(t, "check", a.ConfigFile); check.Code == 0 || !strings.Contains(check.Stderr, rule) {
		t.Errorf("check gave %+v", check)
	}
	a.WaitLog(rule)
	status, err := a.Status()
	if !slices.ContainsFunc(status.Problems, func(f api.Finding) bool { return f.Code == "peer-rights" && strings.Contains(f.Message, rule) }) {
		t.Errorf("status has %+v, %v", status.Problems, err)
	}
}

func TestNamesInCertificatesAreCheckedOnlyOnRequest(t *testing.T) {
	t.Parallel()
	certificates := harness.NewTLS(t, net.ParseIP("127.0.0.1"))
	for host, named := range map[string]bool{"127.0.0.1": true, "127.0.0.2": false} {
		node := harness.StartRedis(t, harness.Options{Host: host, TLS: certificates})
		for verify, reaches := range map[string]bool{"no": true, "yes": named} {
			a := harness.StartAgent(t, harness.Options{TLS: certificates, Config: []string{
				"sentinel monitor m " + node.HostPort() + " 1", "sentinel down-after-milliseconds m 1000", "tls-verify-names " + verify,
			}})
			if reaches {
				harness.Until(t, "the agent to reach "+host, func() bool { return a.Master("m")["runid"] != "" })
			} else {
				a.WaitLog("not " + host)
			}
		}
	}
}
