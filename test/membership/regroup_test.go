package membership

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sentineld/test/harness"
)

// soonRegroup shortens the wait for voters that nothing has replaced.
const soonRegroup = "regroup-after-milliseconds 3000"

// rebuild wipes all the agents, and then starts them. Unless first is zero they move, to 127.0.0.first and up.
func rebuild(agents []*harness.Agent, first int) {
	for _, a := range agents {
		a.Wipe()
	}
	for i, a := range agents {
		if first != 0 {
			move(a, first+i)
		}
		a.Start()
	}
}

func TestAGroupWhoseMajorityLostItsDisksRegroupsWithItsSettingsAndHistory(t *testing.T) {
	t.Parallel()
	for name, first := range map[string]int{"at the same addresses": 0, "at new addresses": 2} {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{Agent: withConfig(soonRegroup)})
			master, survivor := failOver(t, c), c.Agents[0]
			survivor.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
			epoch := survivor.Master("m").Int("config-epoch")
			rebuild(c.Agents[1:], first)
			waitMembers(t, c.Agents...)
			waitSetting(t, "parallel-syncs", "7", c.Agents...)
			if history, err := c.Agents[2].History(); len(history) == 0 || history[0].To != master.Addr() {
				t.Errorf("a newcomer has the history %+v (%v)", history, err)
			}
			survivor.Kill()
			failOver(t, c)
			if got := c.Agents[1].Master("m").Int("config-epoch"); got < epoch+1_000_000 {
				t.Errorf("the next failover took epoch %d, which the lost members may have used after %d", got, epoch)
			}
		})
	}
}

func TestAgentsRegroupAndFailOverWhenTheMasterDiedWithTheirMajority(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	old := c.Redis[0]
	c.Agents[1].Kill()
	c.Agents[2].Kill()
	old.Kill()
	rebuild(c.Agents[1:], 0)
	c.WaitNewMaster(old)
	waitMembers(t, c.Agents...)
}

func TestAMemberThatReturnsAfterTheOthersWereRebuiltElsewhereJoinsThem(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agent: withConfig(soonRegroup)})
	failOver(t, c)
	away, rest := c.Agents[0], c.Agents[1:]
	away.Kill()
	rebuild(rest, 2)
	c.WaitReady()
	master := failOver(t, c)
	away.Start()
	waitMembers(t, c.Agents...)
	if got := c.WaitSettled(); got != master {
		t.Errorf("the master is %s, want %s", got, master)
	}
}

func TestClonesOfOneDataDirectoryTakeNewIDsAndFormOneGroup(t *testing.T) {
	t.Parallel()
	for name, quorum := range map[string]int{"that had no group yet": 2, "that had a group": 1} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := harness.NewCluster(t, harness.ClusterOptions{Quorum: quorum, Agent: harness.Options{Config: []string{"rewrite-config yes"}}})
			image := c.Agents[0]
			image.Start()
			if quorum == 1 {
				waitMembers(t, image)
			}
			image.Stop()
			for _, clone := range c.Agents[1:] {
				harness.Must(t, os.CopyFS(clone.DataDir(), os.DirFS(image.DataDir())))
			}
			c.Start()
			waitMembers(t, c.Agents...)
			mentions(t, c.Agents[0].Log()+c.Agents[1].Log(), "the same ID")
			master := failOver(t, c)
			for _, a := range c.Agents {
				harness.Eventually(t, "the new master in "+a.ConfigFile, func() error {
					text, err := os.ReadFile(a.ConfigFile)
					return harness.Want(strings.Contains(string(text), "monitor "+c.Name+" "+master.HostPort()), "it holds %s (%v)", text, err)
				})
			}
		})
	}
}

func TestACrashWhileTheStoreIsCreatedDoesNotBlockTheNextStart(t *testing.T) {
	t.Parallel()
	for name, size := range map[string]int{"an empty file": 0, "half a page": 2048, "pages without content": 16384} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := harness.NewCluster(t, harness.ClusterOptions{Replicas: harness.None})
			a := c.Agents[0]
			a.Start()
			id := a.ID()
			a.Kill()
			// The agent has saved which group it enters, and has begun to write its log.
			harness.Must(t, os.WriteFile(filepath.Join(a.DataDir(), "identity.json"), []byte(`{"format":1,"id":"`+id+`","group":"`+id+`"}`), 0o600))
			harness.Must(t, os.Mkdir(filepath.Join(a.DataDir(), "raft"), 0o700))
			harness.Must(t, os.WriteFile(filepath.Join(a.DataDir(), "raft", "raft.db"), make([]byte, size), 0o600))
			c.Start()
			waitMembers(t, c.Agents...)
		})
	}
}
