package proxy

import (
	"slices"
	"strings"
	"testing"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func masterStatus(t *testing.T, a *harness.Agent) (m api.Master, codes []string) {
	status, err := a.Status()
	harness.Must(t, err)
	m = status.Masters[0]
	for _, f := range slices.Concat(m.Problems, m.Warnings) {
		codes = append(codes, f.Code)
	}
	return m, codes
}

func TestSyncReplicasIsRefusedWhereItCannotWorkAndStatusSaysWhatIsWrong(t *testing.T) {
	// The user of Redis's manual, which lacks WAIT.
	const rules = "allchannels +multi +slaveof +ping +exec +subscribe +config|rewrite +role +publish +info +client|setname +client|kill +script|kill +client|list"
	c := start(t, harness.ClusterOptions{
		Replicas: 1, DownAfter: calm, Settings: []string{"auth-user agents", "auth-pass pw"},
		Redis: harness.Options{Config: []string{"user agents on >pw " + rules}}, Agent: harness.Options{Config: []string{"proxy-hold-milliseconds 1000"}},
	})
	a := c.Agents[0]
	refused := func(need, want string) {
		t.Helper()
		if result := a.CLI("set", c.Name, "sync-replicas", need); result.Code == 0 || !strings.Contains(strings.Join(strings.Fields(result.Output()), " "), want) {
			t.Fatalf("got %s, want %q", result, want)
		}
	}
	refused("2", "m has 1: add replicas")
	refused("1", "denies the agents WAIT, which sync-replicas needs: add +wait")
	for _, r := range c.Redis {
		r.Must("ACL", "SETUSER", "agents", "+wait")
	}
	a.Must("SENTINEL", "SET", c.Name, "sync-replicas", 1)
	harness.Until(t, "a confirmer", func() bool {
		m, _ := masterStatus(t, c.Agents[1])
		return len(m.Confirmers) == 1
	})

	proxied := dial(t, c.Agents[1])
	harness.Until(t, "a write", func() bool { return proxied.Do("SET", "k", "v").Kind == '+' })
	talk(t, proxied, "CLIENT SETNAME app", "+OK", "GETDEL k", `"v"`)
	if m, codes := masterStatus(t, a); m.SyncReplicas != 1 || len(m.Confirmers) != 1 || slices.Contains(codes, "proxy-bypassed") {
		t.Errorf("status has %d, %v and %v", m.SyncReplicas, m.Confirmers, codes)
	}
	talk(t, resptest.Dial(t, c.Redis[0].Addr()), "INCR direct", ":1")
	harness.Until(t, "the warning", func() bool {
		_, codes := masterStatus(t, c.Agents[2])
		return slices.Contains(codes, "proxy-bypassed")
	})

	c.Redis[0].Must("ACL", "SETUSER", "agents", "-wait")
	harness.Until(t, "the proxy to name the fix", func() bool { return strings.Contains(proxied.Do("GET", "k").Text, "allow +wait") })
	c.Redis[1].Kill()
	harness.Until(t, "the problem", func() bool {
		_, codes := masterStatus(t, a)
		return slices.Contains(codes, "too-few-confirmers")
	})
}

func TestAProxyRefusesWhileItsFileAsksForAPromiseThatTheGroupLacks(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: 1, DownAfter: calm, Agent: harness.Options{Config: []string{"proxy-hold-milliseconds 100"}}})
	late := c.AddAgent()
	late.Config = append(late.Config, "sentinel sync-replicas m 1")
	late.WriteConfig()
	late.Start()
	harness.WaitGroup(t, 4, c.Agents...)
	client := dial(t, late)
	harness.Until(t, "the refusal", func() bool {
		return strings.Contains(client.Do("SET", "k", "v").Text, "this agent's file asks for sync-replicas")
	})
	late.Must("SENTINEL", "SET", c.Name, "sync-replicas", 1)
	harness.Until(t, "a write", func() bool { return client.Do("SET", "k", "v").Kind == '+' })
}
