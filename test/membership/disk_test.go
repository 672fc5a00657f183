package membership

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sentineld/test/harness"
)

// commitUntilItEnds has another member commit large changes until a's disk has
// refused one. Each must succeed, also the one that is under way then.
func commitUntilItEnds(t *testing.T, a, other *harness.Agent) {
	t.Helper()
	i := 0
	harness.Until(t, a.String()+" to give up", func() bool {
		for range 20 {
			i++
			other.Must("SENTINEL", "SET", "m", "rename-command", "UNUSED", fmt.Sprint(i, strings.Repeat("x", 1000)))
		}
		return !a.Running()
	})
}

func TestAMemberWhoseWritesFailSaysSoAndDoesNotBlockTheRest(t *testing.T) {
	t.Parallel()
	for _, role := range []string{"leader", "follower"} {
		t.Run(role, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{EachAgent: func(i int, o *harness.Options) {
				if i == 0 {
					o.Prefix = []string{"sh", "-c", `ulimit -f 512 && exec "$@"`, "sh"}
				}
			}})
			failing, other := c.Agents[0], c.Agents[1]
			leader := map[string]*harness.Agent{"leader": failing, "follower": other}[role]
			other.Must("SENTINEL", "TRANSFER-LEADER", leader.Addr())
			commitUntilItEnds(t, failing, other)
			fails(t, harness.Result{Code: failing.Wait(), Stdout: failing.Log()}, "cannot write to "+filepath.Join(failing.DataDir(), "raft"), "free space")
			master := failOver(t, c)

			failing.Prefix = nil
			failing.Start()
			waitMembers(t, c.Agents...)
			if got := c.Master(); got != master {
				t.Errorf("the agents name %s, want %s", got, master)
			}
		})
	}
}

func TestTheLogAndTheDataDirectoryStayBoundedUnderFlapping(t *testing.T) {
	// One Redis stands for many masters, so that each flap makes many votes, and failovers that find no replica.
	const masters, compactions = 30, 4
	c := start(t, harness.ClusterOptions{Replicas: harness.None, DownAfter: 30 * time.Millisecond})
	a, node := c.Agents[0], c.Redis[0]
	for i := range masters {
		a.Must("SENTINEL", "MONITOR", fmt.Sprint("flap", i), node.Host, node.Port, 2)
		a.Must("SENTINEL", "SET", fmt.Sprint("flap", i), "down-after-milliseconds", 30+i)
	}
	flapTo := func(flags string) {
		harness.Until(t, "the flags "+flags, func() bool {
			return strings.Contains(a.Master(fmt.Sprint("flap", masters-1))["flags"], "o_down") == (flags == "o_down")
		})
	}
	for range compactions {
		before := a.Raft().Int("raft_snapshot_index")
		harness.Until(t, "the flapping to fill the log", func() bool {
			node.Freeze()
			flapTo("o_down")
			node.Thaw()
			flapTo("master")
			return a.Raft().Int("raft_last_index") > before+snapshotEvery
		})
		harness.Until(t, "a snapshot", func() bool { return a.Raft().Int("raft_snapshot_index") > before })
	}
	a.Stop()
	store, first, last := openLog(t, a.DataDir())
	defer store.Close()
	var size int64
	eachFile(t, a.DataDir(), func(_ string, info fs.FileInfo) { size += info.Size() })
	snapshots, _ := filepath.Glob(filepath.Join(a.DataDir(), "raft/snapshots/*"))
	t.Logf("after %d entries the log holds %d, beside %d snapshots, in %d bytes", last.Index, last.Index-first+1, len(snapshots), size)
	if last.Index-first > 2*snapshotEvery || len(snapshots) > 2 || size > 8<<20 {
		t.Error("that is more than two rounds of entries, two snapshots or 8 MiB")
	}
}

func TestAnIdleGroupWritesNothingToDisk(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	writer := c.StartWriter(harness.WriterOptions{Interval: 20 * time.Millisecond})
	for _, a := range c.Agents {
		a.Must("SENTINEL", "DEBUG", "info-period", 200)
	}
	hellos := c.Redis[0].Events()
	// changes waits for so many hellos of each agent, and says what was written in that time.
	changes := func(rounds int) error {
		files := func() (all string) {
			for _, a := range c.Agents {
				all += fingerprint(t, a.Dir)
			}
			return all
		}
		before := files()
		hellos.WaitNth(len(hellos.All())+rounds*len(c.Agents), "__sentinel__:hello")
		after := files()
		return harness.Want(before == after, "the files changed from\n%sto\n%s", before, after)
	}
	c.Leader().WaitLog("every member reads a newer format")
	harness.Eventually(t, "the start-up to be over", func() error { return changes(2) })
	harness.Must(t, changes(3))
	writer.Check(c.Redis[0])
}

func TestAnAgentThatCannotWriteASnapshotSaysSo(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	commitUntil(t, c.Leader(), snapshotEvery-200) // most of the way to the first snapshot
	failing := c.Followers()[0]
	snapshots := filepath.Join(failing.DataDir(), "raft", "snapshots")
	harness.Must(t, os.RemoveAll(snapshots))
	harness.Must(t, os.WriteFile(snapshots, nil, 0o600))
	commitUntilItEnds(t, failing, c.Leader())
	fails(t, harness.Result{Code: failing.Wait(), Stdout: failing.Log()}, "cannot write to "+snapshots)
}
