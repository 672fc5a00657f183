//go:build netns

package partition

import (
	"fmt"
	"strings"
	"testing"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/test/harness"
	"sentineld/test/netns"
)

func dialFrom(t *testing.T, h *netns.Host, addr string) *resptest.Client {
	t.Helper()
	conn, err := h.Dial(t.Context(), "tcp", addr)
	harness.Must(t, err)
	return resptest.Over(t, conn)
}

func wantError(t *testing.T, got resptest.Value, words string) {
	t.Helper()
	if got.Kind != '-' || !strings.Contains(got.Text, words) {
		t.Fatalf("got %v, want an error with %q", got, words)
	}
}

func TestAFencedAgentsProxyServesNothing(t *testing.T) {
	o := fenced()
	o.Proxies, o.Agent.Config = true, []string{"proxy-hold-milliseconds 300"}
	c := start(t, o)
	old, guard, host := c.Redis[0], c.Agents[0], c.AddHost("client")
	client, events := dialFrom(t, host, guard.ProxyAddr), guard.Events()
	client.Want("+OK", "SET", "k", "old")
	heal := c.Isolate(append(c.Hosts(old.Node, guard.Node), host)...)
	master := waitOther(t, c, old, c.Agents[1:]...)
	events.Wait("+fence")
	master.Must("SET", "k", "new")
	harness.Until(t, "the proxy to refuse", func() bool { return guard.ProxyStatus().State == "refusing" })
	wantError(t, client.Do("GET", "k"), "has fenced the master")
	heal()
	harness.Until(t, "the proxy to serve the new master", func() bool { return client.Do("GET", "k").Text == "new" })
}

func TestTheProxyKeepsRemoteClientsOutOfAProtectedRedisOnItsHost(t *testing.T) {
	t.Parallel()
	c := netns.NewCluster(t, harness.ClusterOptions{Replicas: harness.None, Agents: harness.None})
	server, elsewhere := c.AddHost("server"), c.AddHost("elsewhere")
	local := harness.Options{Prefix: server.Prefix(), Dial: server.Dial}
	redis := harness.StartRedis(t, local)
	redis.Must("CONFIG", "SET", "protected-mode", "yes")
	local.Config = []string{fmt.Sprintf("sentinel monitor m %s 1", redis.HostPort()), "sentinel proxy m :6380"}
	harness.StartAgent(t, local)
	addr := server.IP + ":6380"

	dialFrom(t, server, "127.0.0.1:6380").Want("+OK", "SET", "k", "v")
	wantError(t, dialFrom(t, elsewhere, addr).Do("GET", "k"), "DENIED Redis is running in protected mode")
	redis.Must("CONFIG", "SET", "protected-mode", "no")
	dialFrom(t, elsewhere, addr).Want(`"v"`, "GET", "k")
	redis.Must("CONFIG", "SET", "protected-mode", "yes")
	redis.Must("CONFIG", "SET", "requirepass", "secret")
	client := dialFrom(t, elsewhere, addr)
	client.Want("+OK", "AUTH", "secret")
	client.Want(`"v"`, "GET", "k")
}
