//go:build netns

package partition

import (
	"slices"
	"testing"
	"time"

	"sentineld/test/harness"
	"sentineld/test/netns"
)

func fenced() harness.ClusterOptions {
	return harness.ClusterOptions{DownAfter: 3 * time.Second, Settings: []string{"fence yes"}}
}

// waitHeld waits until a write to the node has gone unanswered for d.
func waitHeld(t *testing.T, r *harness.Redis, d time.Duration) {
	t.Helper()
	probe := *r.Node
	probe.Timeout = d
	if err := probe.Do("SET", "probe", 1).Err(); err == nil {
		t.Fatalf("%s took a write while it was to be fenced", r)
	}
}

func TestAFencedMasterAcknowledgesNoWriteAfterTheSwitch(t *testing.T) {
	t.Parallel()
	for name, pick := range map[string]func(*netns.Cluster) *harness.Agent{
		"with the leader on its side": func(c *netns.Cluster) *harness.Agent { return c.Leader() },
		"with a follower on its side": func(c *netns.Cluster) *harness.Agent { return c.Followers()[0] },
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, fenced())
			old, guard, client := c.Redis[0], pick(c), c.AddHost("client")
			majority, events := without(c.Agents, guard), guard.Events()
			writer := c.StartWriter(harness.WriterOptions{Node: old, Dial: client.Dial})
			heal := c.Isolate(append(c.Hosts(old.Node, guard.Node), client)...)
			master := waitOther(t, c, old, majority...)
			events.Wait("+fence")
			if addr, err := guard.MasterAddr("m"); err == nil {
				t.Errorf("the fencing agent still sends clients to %s", addr)
			}
			waitHeld(t, old, 6*time.Second)
			heal()
			if settled := c.WaitSettled(); settled != master {
				t.Errorf("the master is %s, want %s", settled, master)
			}
			writer.Stop()

			failovers, err := majority[0].History()
			harness.Must(t, err)
			var selected time.Time // the promotion follows this step
			for _, step := range failovers[0].Steps {
				if step.Name == "selected" {
					selected = step.Time
				}
			}
			late := slices.DeleteFunc(slices.Clone(writer.Writes()), func(w harness.Write) bool { return w.Acked.Before(selected) })
			if len(late) > 0 {
				t.Fatalf("the old master acknowledged %d writes after its successor was chosen, the first %v after", len(late), late[0].Acked.Sub(selected))
			}
			t.Logf("its last write came %v before the promotion", selected.Sub(writer.Writes()[len(writer.Writes())-1].Acked))
		})
	}
}

func TestAFenceEndsWhenTheNetworkHealsWithoutASwitch(t *testing.T) {
	o := fenced()
	o.DownAfter = time.Hour
	c := start(t, o)
	master, guard := c.Redis[0], c.Agents[0]
	events, writer := guard.Events(), c.StartWriter(harness.WriterOptions{Node: master})
	heal := c.Isolate(c.Hosts(master.Node, guard.Node)...)
	events.Wait("+fence")
	waitHeld(t, master, time.Second)
	heal()
	events.Wait("-fence")
	writer.Check(c.WaitSettled())
}

func TestAFenceExpiresWhenItsAgentDies(t *testing.T) {
	c := start(t, fenced())
	master, guard := c.Redis[0], c.Agents[0]
	events := guard.Events()
	c.Isolate(c.Hosts(master.Node, guard.Node)...)
	events.Wait("+fence")
	waitHeld(t, master, time.Second)
	guard.Kill()
	harness.Eventually(t, "the pause to expire", func() error { return master.Do("SET", "probe", 1).Err() })
}

func TestAMasterIsNotFencedWithoutCause(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		fence string
		// lose causes two +sdown on the first agent.
		lose func(c *netns.Cluster)
	}{
		"when the other agents die": {"yes", func(c *netns.Cluster) { c.Agents[1].Kill(); c.Agents[2].Kill() }},
		"when the other agents are cut off": {"yes", func(c *netns.Cluster) {
			c.Isolate(c.Hosts(c.Agents[1].Node, c.Agents[2].Node)...)
		}},
		"when only its replicas are cut off": {"yes", func(c *netns.Cluster) { c.Isolate(c.Hosts(c.Redis[1].Node, c.Redis[2].Node)...) }},
		"when fencing is off":                {"no", func(c *netns.Cluster) { c.Isolate(c.Hosts(c.Redis[0].Node, c.Agents[0].Node)...) }},
	} {
		t.Run(name, func(t *testing.T) {
			o := fenced()
			o.Settings = []string{"fence " + test.fence}
			c := start(t, o)
			master, a := c.Redis[0], c.Agents[0]
			events, hellos := a.Events(), master.Events()
			writer := c.StartWriter(harness.WriterOptions{Node: master})
			test.lose(c)
			events.WaitNth(2, "+sdown")
			// A fence is due before down-after, and would hold up these hellos too.
			hellos.WaitNth(len(hellos.All())+2, "__sentinel__:hello")
			writer.Check(master)
			if addr, err := a.MasterAddr("m"); err != nil || !master.Is(addr) || events.Count("+fence") > 0 {
				t.Errorf("the agent names %s (%v), and published:\n%s", addr, err, events)
			}
		})
	}
}
