//go:build netns

package membership

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"sentineld/test/harness"
)

const diskSize = 2 << 20

// smallDisk puts a stopped agent's data directory on a file system that only it
// sees. fill takes all the free space there, and free gives that back.
func smallDisk(t *testing.T, a *harness.Agent) (fill, free func()) {
	harness.Must(t, os.Mkdir(a.DataDir(), 0o700))
	script := fmt.Sprintf(`mount -t tmpfs -o size=%d,mode=700 tmpfs "$0" && echo mounted && exec sleep 600`, diskSize)
	holder := harness.Spawn(t, nil, "unshare", "--mount", "sh", "-c", script, a.DataDir())
	holder.WaitLog("mounted")
	a.Prefix = []string{"nsenter", fmt.Sprintf("--mount=/proc/%d/ns/mnt", holder.PID())}
	ballast := filepath.Join(fmt.Sprintf("/proc/%d/root", holder.PID()), a.DataDir(), "ballast")
	fill = func() {
		if err := os.WriteFile(ballast, bytes.Repeat([]byte{1}, diskSize+1), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("filling the disk gave %v", err)
		}
	}
	return fill, func() { harness.Must(t, os.Remove(ballast)) }
}

// startOnSmallDisks starts a cluster in which each agent has a smallDisk.
func startOnSmallDisks(t *testing.T) (c *harness.Cluster, fill, free func()) {
	t.Parallel()
	c = harness.NewCluster(t, harness.ClusterOptions{})
	var fills, frees []func()
	for _, a := range c.Agents {
		fill, free := smallDisk(t, a)
		fills, frees = append(fills, fill), append(frees, free)
	}
	c.Start()
	all := func(steps []func()) func() {
		return func() {
			for _, step := range steps {
				step()
			}
		}
	}
	return c, all(fills), all(frees)
}

// commitUntilAllOverflow commits large changes until no agent's files have room for one.
func commitUntilAllOverflow(t *testing.T, c *harness.Cluster) {
	t.Helper()
	i := 0
	harness.Until(t, "all agents to say that their disks are full", func() bool {
		i++
		c.Agents[0].Must("SENTINEL", "SET", "m", "rename-command", "UNUSED", fmt.Sprint(i, strings.Repeat("x", 1000)))
		return !slices.ContainsFunc(c.Agents, func(a *harness.Agent) bool { return !strings.Contains(a.Log(), "the disk is full") })
	})
}

func TestFullDisksStopNoFailoverAndHoldEverythingOnceThereIsRoom(t *testing.T) {
	c, fill, free := startOnSmallDisks(t)
	var ids []string
	for _, a := range c.Agents {
		ids = append(ids, a.ID())
	}
	fill()
	commitUntilAllOverflow(t, c)
	fails(t, c.Agents[0].CLI("status"), "disk is full", "free space")
	c.Agents[0].Must("SENTINEL", "TRANSFER-LEADER")
	master := failOver(t, c)
	forceSnapshot(t, c.Leader())
	c.Agents[0].Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	waitSetting(t, "parallel-syncs", "7", c.Agents...)

	free()
	for _, a := range c.Agents {
		a.WaitLog("the disk has room again")
	}
	for _, a := range c.Agents {
		a.Kill()
	}
	for i, a := range c.Agents {
		a.Start()
		addr, err := a.MasterAddr("m")
		if a.ID() != ids[i] || err != nil || !master.Is(addr) || a.Master("m")["parallel-syncs"] != "7" {
			t.Errorf("%s returned as %s with %v, want %s, the master %s and 7 parallel syncs", a, a.ID(), a.Master("m"), ids[i], master)
		}
	}
	waitMembers(t, c.Agents...)
}

func TestAgentsThatRestartOnFullDisksReturnAsNewMembersAndFailOver(t *testing.T) {
	c, fill, _ := startOnSmallDisks(t)
	c.Agents[0].Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	waitSetting(t, "parallel-syncs", "7", c.Agents...)
	fill()
	commitUntilAllOverflow(t, c)
	var ids []string
	for _, a := range c.Agents {
		ids = append(ids, a.ID())
		a.Kill()
	}
	c.Start()
	for _, a := range c.Agents {
		if slices.Contains(ids, a.ID()) {
			t.Errorf("%s has forgotten entries, and returned under its old ID", a)
		}
	}
	waitSetting(t, "parallel-syncs", "7", c.Agents...)
	failOver(t, c)
}

func TestAnAgentWithAFullDiskStillVotesForARedisSentinel(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 2, Replicas: harness.None})
	a, master, candidate := c.Agents[0], c.Redis[0], strings.Repeat("a", 40)
	fill, _ := smallDisk(t, a)
	a.Start()
	fill()
	for _, asking := range []string{candidate, strings.Repeat("b", 40)} {
		mentions(t, a.Must("SENTINEL", "IS-MASTER-DOWN-BY-ADDR", master.Host, master.Port, 1, asking).String(), "[0 "+candidate+" 1]")
	}
}

func TestAFirstStartOnAFullDiskSaysSoAndLeavesNothingBroken(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, harness.ClusterOptions{Agents: 1, Replicas: harness.None})
	a := c.Agents[0]
	fill, free := smallDisk(t, a)
	fill()
	a.Launch()
	fails(t, harness.Result{Code: a.Wait(), Stdout: a.Log()}, a.DataDir(), "no space left", "free space")
	free()
	c.Start()
}
