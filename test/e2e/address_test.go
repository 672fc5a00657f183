package e2e

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

const bothFamilies = "bind 127.0.0.1 ::1"

// monitorAt has the agents' files name the master by another host.
func monitorAt(host string) func(int, *harness.Options) {
	return func(_ int, o *harness.Options) { o.Config[0] = strings.Replace(o.Config[0], "127.0.0.1", host, 1) }
}

func namedHost(t *testing.T, a *harness.Agent) string {
	t.Helper()
	addr, err := a.MasterAddr("m")
	harness.Must(t, err)
	host, _, _ := net.SplitHostPort(addr)
	return host
}

func TestAWholeDeploymentWorksOnIPv6(t *testing.T) {
	c := start(t, harness.ClusterOptions{Redis: harness.Options{Host: "::1"}, Agent: harness.Options{Host: "::1"}})
	recordings := c.Events()
	oneSwitch(t, recordings, c.Redis[0], failOver(t, c))
	equal(t, "the host", namedHost(t, c.Agents[0]), "::1")
}

func TestHostNamesAreAnnouncedOnlyOnRequest(t *testing.T) {
	t.Parallel()
	for announce, host := range map[string]string{"yes": "localhost", "no": "127.0.0.1"} {
		t.Run(announce, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{
				Redis:     config(bothFamilies, "replica-announce-ip localhost"),
				Agent:     config("sentinel resolve-hostnames yes", "sentinel announce-hostnames "+announce),
				EachAgent: monitorAt("localhost"),
			})
			old, a := c.Redis[0], c.Agents[0]
			events := a.Events()
			equal(t, "the first master's host", namedHost(t, a), host)
			master := failOver(t, c)
			equal(t, "the switch", events.Wait("+switch-master").Payload, fmt.Sprintf("m %s %d %s %d", host, old.Port, host, master.Port))
			old.Start()
			equal(t, "the master", c.WaitSettled(), master)
			equal(t, "replicas", len(a.Replicas("m")), 2)
		})
	}
}

func TestANodeKnownByTwoAddressesIsOneNode(t *testing.T) {
	t.Parallel()
	for _, alias := range []string{"localhost", "::1"} {
		t.Run(alias, func(t *testing.T) {
			c := prepare(t, harness.ClusterOptions{Redis: config(bothFamilies), Agent: config("sentinel resolve-hostnames yes")})
			for _, a := range c.Agents {
				for _, r := range c.Redis { // the master too
					a.Config = append(a.Config, fmt.Sprintf("sentinel known-replica m %s %d", alias, r.Port))
				}
				a.WriteConfig()
			}
			c.Start()
			twoReplicas := func(m api.Master) bool { return len(m.Replicas) == 2 }
			waitStatus(t, c.Leader(), "the aliases to be merged", twoReplicas)
			master := failOver(t, c)
			c.Redis[0].Start()
			equal(t, "the master", c.WaitSettled(), master)
			waitStatus(t, c.Leader(), "two replicas", twoReplicas)
		})
	}
}

func TestAMasterThatReturnsUnderAnotherAddressIsOneNode(t *testing.T) {
	c := start(t, harness.ClusterOptions{Redis: config(bothFamilies), EachAgent: monitorAt("::1")})
	hurry(c)
	old := c.Redis[0]
	master := failOver(t, c)
	old.Start() // the agents know it as ::1, and its master sees it as 127.0.0.1
	c.WaitSettled()
	waitRounds(t, c, master, 2)
	waitStatus(t, c.Leader(), "two replicas", func(m api.Master) bool { return len(m.Replicas) == 2 })
	old.Must("CONFIG", "SET", "replica-priority", 1)
	equal(t, "the next master", failOver(t, c), old)
}

func TestReplicasAreKnownByTheAddressThatTheyAnnounce(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Replicas: 1, EachRedis: func(i int, o *harness.Options) {
		if i == 1 {
			o.Host, o.Proxied, o.Config = "::1", true, []string{"replica-announce-ip ::1"}
		}
	}})
	equal(t, "the replica's name", c.Agents[0].Replicas("m")[0]["name"], c.Redis[1].Addr())
	equal(t, "the new master", failOver(t, c), c.Redis[1])
}

func TestAnUnannouncedReplicaIsHiddenFromClientsAndStillPromoted(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{Agents: 1, Replicas: 1})
	a, hidden := c.Agents[0], c.AddReplica(c.Redis[0], "replica-announced no", "replica-priority 1")
	startGroup(t, a)
	waitReplica(t, a, hidden, "ok")
	waitReplica(t, a, c.Redis[1], "ok")
	equal(t, "replicas shown", len(a.Replicas("m")), 1)
	equal(t, "the new master", failOver(t, c), hidden)
}

func TestAgentsReachEachOtherAtTheAddressThatTheyAnnounce(t *testing.T) {
	var announced []string
	c := start(t, harness.ClusterOptions{EachAgent: func(_ int, o *harness.Options) {
		o.Port = harness.Port(t)
		public := strconv.Itoa(harness.Port(t))
		announced = append(announced, net.JoinHostPort("::1", public))
		harness.StartProxy(t, net.JoinHostPort("::1", public), fmt.Sprint("127.0.0.1:", o.Port))
		o.Config = append(o.Config, "sentinel announce-ip ::1", "sentinel announce-port "+public)
	}})
	var listed []string
	for _, s := range c.Agents[0].Sentinels("m") {
		listed = append(listed, net.JoinHostPort(s["ip"], s["port"]))
	}
	if !slices.Equal(slices.Sorted(slices.Values(listed)), slices.Sorted(slices.Values(announced[1:]))) {
		t.Errorf("the other agents are listed as %v, and announce %v", listed, announced[1:])
	}
	failOver(t, c)
}
