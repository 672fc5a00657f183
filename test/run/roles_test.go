package run

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sentineld/test/harness"
)

// slow keeps down-after from being what fails a master over: no test waits that long.
var slow = harness.ClusterOptions{DownAfter: 10 * time.Minute}

func with(o harness.ClusterOptions, config ...string) harness.ClusterOptions {
	o.Redis.Config = config
	return o
}

func lastCause(t *testing.T, c *harness.Cluster) string {
	t.Helper()
	history, err := c.Leader().History()
	harness.Must(t, err)
	return history[0].Cause
}

// watchMasters fails the test if two nodes are masters at once, or if a master lacks the key.
func watchMasters(t *testing.T, c *harness.Cluster, key string) (stop func()) {
	done, ended := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(ended)
		for {
			var masters []*harness.Redis
			for _, r := range c.Redis {
				if r.Role() != "master" {
					continue
				}
				masters = append(masters, r)
				if n, err := r.Do("EXISTS", key).Int(); err == nil && n == 0 {
					t.Errorf("%s is a master without %s", r, key)
				}
			}
			if len(masters) > 1 {
				t.Errorf("%v are masters at once", masters)
			}
			select {
			case <-done:
				return
			case <-time.After(20 * time.Millisecond):
			}
		}
	}()
	return func() { close(done); <-ended }
}

func TestACrashedMasterIsReplacedAtOnceAndReturnsAsAReplica(t *testing.T) {
	t.Parallel()
	c := harness.StartRunCluster(t, slow)
	old := c.Master()
	if old != c.Redis[0] {
		t.Fatalf("the first master is %s, not the node that the monitor line names", old)
	}
	w := c.StartWriter(harness.WriterOptions{Wait: 2})
	old.KillServer()
	if code := old.Wait(); code != 137 {
		t.Errorf("exit code %d", code)
	}
	master := c.WaitNewMaster(old)
	if cause := lastCause(t, c); cause != "exit" {
		t.Errorf("the cause is %q", cause)
	}
	old.Start()
	c.WaitSettled()
	c.WaitReady()

	// Parent and server die together, so only the next start reports it. The replicas would copy it without delay.
	defer watchMasters(t, c, w.Key)()
	master.Wipe()
	master.Launch()
	c.WaitNewMaster(master)
	w.Check(c.WaitSettled())
}

func TestSIGTERMSwitchesAMasterWithoutLosingAWrite(t *testing.T) {
	t.Parallel()
	c := harness.StartRunCluster(t, slow)
	w := c.StartWriter(harness.WriterOptions{})
	for range 2 {
		old := c.Master()
		if code := old.Stop(); code != 0 {
			t.Errorf("exit code %d", code)
		}
		c.WaitNewMaster(old)
		if cause := lastCause(t, c); cause != "manual" {
			t.Errorf("the cause is %q", cause)
		}
		c.WaitSettled()
		c.WaitReady()
	}
	last := c.Master()
	w.Check(last)
	last.Stop()
	last.WaitLog("stopping the master without a switch")
}

func TestTheNewestDataWinsAColdStart(t *testing.T) {
	t.Parallel()
	aof, rdb := []string{"appendonly yes"}, []string{"save 3600 1"}
	for name, story := range map[string]struct {
		config     []string
		wipeAgents bool
		// order lists the nodes as they return: 0 has the oldest data, and 2 is the last master.
		order []int
		// damage hits the last master's data, and leaves node 1 with the newest.
		damage func(*harness.Redis)
	}{
		"AOF, the oldest first":            {config: aof, order: []int{0, 1, 2}},
		"AOF, agents without state":        {config: aof, order: []int{0, 1, 2}, wipeAgents: true},
		"AOF, the master's volume is gone": {config: aof, order: []int{2, 0, 1}, damage: (*harness.Redis).Wipe},
		"RDB, the master's file is older":  {config: rdb, order: []int{2, 0, 1}, damage: func(*harness.Redis) {}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := harness.StartRunCluster(t, with(harness.ClusterOptions{}, story.config...))
			nodes := c.Redis
			nodes[0].Must("SET", "old", 1)
			nodes[0].Stop()
			if c.WaitNewMaster(nodes[0]) == nodes[1] {
				nodes = []*harness.Redis{nodes[0], nodes[2], nodes[1]}
			}
			nodes[2].Must("SAVE")
			nodes[2].Must("SET", "new", 1)
			nodes[1].WaitSynced(nodes[2])
			nodes[1].Must("SAVE")
			for _, r := range nodes[1:] {
				harness.Until(t, r.String()+" to remember the switch", func() bool {
					state, _ := os.ReadFile(filepath.Join(r.Dir, "run.json")) // an error shows as a timeout
					return strings.Contains(string(state), `master\":\"`+nodes[2].Addr())
				})
			}
			for _, a := range c.Agents {
				a.Kill()
				if story.wipeAgents {
					a.Wipe()
				}
			}
			nodes[1].Kill()
			nodes[2].Kill()
			want := nodes[2]
			if story.damage != nil {
				story.damage(nodes[2])
				want = nodes[1]
			}

			defer watchMasters(t, c, "new")()
			for _, a := range c.Agents {
				a.Launch()
			}
			for _, i := range story.order {
				nodes[i].Start()
				harness.Until(t, "the agents to see "+nodes[i].String(), func() bool {
					infos, _ := c.Leader().Do("SENTINEL", "INFO-CACHE", c.Name).Slice() // an error shows as a timeout
					return strings.Contains(fmt.Sprint(infos), nodes[i].Info("server")["run_id"])
				})
			}
			if got := c.WaitSettled(); got != want {
				t.Errorf("the master is %s, want %s", got, want)
			}
		})
	}
}

func TestReplicasResumeAfterACleanColdStart(t *testing.T) {
	t.Parallel()
	c := harness.StartRunCluster(t, with(harness.ClusterOptions{}, "save 3600 1", "repl-ping-replica-period 3600"))
	master := c.Master()
	master.Must("SET", "k", 1)
	for _, a := range c.Agents {
		a.Kill() // their hellos would move the master's offset on
	}
	for _, r := range c.Redis {
		harness.Until(t, "equal offsets", func() bool { return r.Offset() == master.Offset() })
		r.Must("SAVE")
	}
	for _, r := range c.Redis {
		r.Kill()
	}
	for _, a := range c.Agents {
		a.Launch()
	}
	for _, r := range c.Redis {
		r.Launch()
	}
	stats := c.WaitSettled().Info("stats")
	if stats.Int("sync_full") != 0 || stats.Int("sync_partial_ok") < 2 {
		t.Errorf("%d full syncs and %d partial ones", stats.Int("sync_full"), stats.Int("sync_partial_ok"))
	}
}

func TestAgentsWithoutStateLearnTheMasterFromRunningNodes(t *testing.T) {
	t.Parallel()
	c := harness.StartRunCluster(t, harness.ClusterOptions{})
	first := c.Master()
	first.Must("SET", "k", 1)
	first.Stop()
	master := c.WaitNewMaster(first)
	harness.Until(t, "the master to remember the switch", func() bool {
		state, _ := os.ReadFile(filepath.Join(master.Dir, "run.json")) // an error shows as a timeout
		return strings.Contains(string(state), `master\":\"`+master.Addr())
	})
	for _, a := range c.Agents {
		a.Wipe()
	}
	first.Wipe()
	defer watchMasters(t, c, "k")()
	first.Launch()
	c.Start()
	if got := c.WaitSettled(); got != master {
		t.Errorf("the master is %s, want %s", got, master)
	}
}

func TestAgentsWithoutStatePromoteNoNodeInStandbyBeforeItHasReported(t *testing.T) {
	t.Parallel()
	c := harness.StartRunCluster(t, with(harness.ClusterOptions{Replicas: 1, DownAfter: slow.DownAfter}, "appendonly yes"))
	first := c.Master()
	first.Stop()
	master := c.WaitNewMaster(first)
	master.Must("SET", "k", 1)
	master.Stop()
	first.Start()  // in standby, as no master serves
	first.Freeze() // only its parent, which so cannot report
	for _, a := range c.Agents {
		a.Wipe()
	}
	defer watchMasters(t, c, "k")()
	for _, a := range c.Agents {
		a.Start()
	}
	c.Leader()
	first.Thaw()
	master.Launch()
	if got := c.WaitSettled(); got != master {
		t.Errorf("the master is %s, want %s", got, master)
	}
}

func TestAPausedMasterRestartsAsMasterAndASecondParentWaits(t *testing.T) {
	t.Parallel()
	health := fmt.Sprint("127.0.0.1:", harness.Port(t))
	c := harness.NewRunCluster(t, harness.ClusterOptions{Agents: 1, Replicas: 1})
	master := c.Redis[0]
	master.Env = []string{"SENTINELD_NODE_HTTP=" + health}
	status := func(path string) int {
		reply, err := http.Get("http://" + health + path)
		if err != nil {
			return 0
		}
		defer reply.Body.Close()
		return reply.StatusCode
	}
	master.Launch()
	c.Redis[1].Launch()
	harness.Until(t, "a node without a role to be alive and not ready", func() bool {
		return status("/healthz") == http.StatusOK && status("/readyz") == http.StatusServiceUnavailable
	})
	c.Start()
	harness.Until(t, "the master to be ready", func() bool { return status("/readyz") == http.StatusOK })

	second := c.Agents[0].CLI("run", c.Name, "-node", master.Addr(), "-wait", "1s", "--", "true")
	if second.Code != 2 || !strings.Contains(second.Stderr, "a server answers at this node's address already") {
		t.Errorf("a second parent: %v", second)
	}
	master.Must("SET", "k", 1)
	c.Agents[0].Must("SENTINEL", "PAUSE", c.Name)
	master.Stop()
	master.Wipe()
	master.Start()
	if got := c.WaitSettled(); got != master || master.Must("EXISTS", "k").Val() != int64(0) {
		t.Errorf("the master is %s, or it has not kept what it was started with", got)
	}
}
