//go:build netns

package membership

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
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

func TestALeaderWithAFullDiskSaysSoAndReturnsAsItselfOnceThereIsRoom(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, harness.ClusterOptions{})
	a, other := c.Agents[0], c.Agents[1]
	fill, free := smallDisk(t, a)
	c.Start()
	id := a.ID()
	other.Must("SENTINEL", "TRANSFER-LEADER", id)
	fill()
	commitUntilItEnds(t, a, other)
	fails(t, harness.Result{Code: a.Wait(), Stdout: a.Log()}, a.DataDir(), "no space left", "free space")
	master := failOver(t, c)

	free()
	a.Start()
	waitMembers(t, c.Agents...)
	if a.ID() != id || c.Master() != master {
		t.Errorf("the member returned as %s and the master is %s, want %s and %s", a.ID(), c.Master(), id, master)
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
