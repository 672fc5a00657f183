package membership

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func start(t *testing.T, o harness.ClusterOptions) *harness.Cluster {
	t.Helper()
	t.Parallel()
	return harness.StartCluster(t, o)
}

func withConfig(lines ...string) harness.Options { return harness.Options{Config: lines} }

// failOver kills the master and waits for another that has its data. The old one returns as a replica.
func failOver(t *testing.T, c *harness.Cluster) *harness.Redis {
	t.Helper()
	old := c.WaitSettled()
	harness.Eventually(t, "a failover to be possible", func() error {
		status, err := c.Leader().Status()
		if err != nil {
			return err
		}
		i := slices.IndexFunc(status.Masters, func(m api.Master) bool { return m.Name == c.Name })
		return harness.Want(i >= 0 && status.Masters[i].CanFailover, "the leader reports %+v", status.Masters)
	})
	old.Must("SET", "witness", old.Addr())
	for _, r := range c.LiveRedis() {
		if r != old {
			r.WaitSynced(old)
		}
	}
	old.Kill()
	master := c.WaitNewMaster(old)
	old.Start()
	if settled := c.WaitSettled(); settled != master || master.Must("GET", "witness").Val() != old.Addr() {
		t.Fatalf("%s took over, %s is the master, and the last write reads %v", master, settled, master.Do("GET", "witness"))
	}
	return master
}

func members(t *testing.T, a *harness.Agent) []api.Member {
	t.Helper()
	list, err := a.Members()
	harness.Must(t, err)
	return list
}

// waitMembers waits until the group consists of exactly these agents, at their present addresses.
func waitMembers(t *testing.T, agents ...*harness.Agent) {
	t.Helper()
	harness.WaitGroup(t, len(agents), agents...)
	var want []string
	for _, a := range agents {
		want = append(want, a.ID()+" "+a.Addr())
	}
	slices.Sort(want)
	for _, a := range agents {
		harness.Eventually(t, a.String()+" to list the members", func() error {
			var got []string
			for _, m := range members(t, a) {
				got = append(got, m.ID+" "+m.Addr)
			}
			slices.Sort(got)
			return harness.Want(slices.Equal(got, want), "it lists %q, not %q", got, want)
		})
	}
}

// waitSilent waits until the leader has not heard from a member for so many milliseconds.
func waitSilent(t *testing.T, c *harness.Cluster, id string, ms int64) {
	t.Helper()
	harness.Eventually(t, "a member's silence to grow", func() error {
		list := members(t, c.Leader())
		i := slices.IndexFunc(list, func(m api.Member) bool { return m.ID == id })
		if i < 0 {
			t.Fatalf("member %s was removed", id)
		}
		return harness.Want(list[i].LastContactMS > ms, "the leader lists %+v", list[i])
	})
}

// move gives a stopped agent the address 127.0.0.n.
func move(a *harness.Agent, n int) {
	a.Host = fmt.Sprint("127.0.0.", n)
	a.WriteConfig()
}

func succeeds(t *testing.T, r harness.Result) string {
	t.Helper()
	if r.Code != 0 {
		t.Fatalf("the command failed with %s", r)
	}
	return r.Output()
}

func fails(t *testing.T, r harness.Result, words ...string) {
	t.Helper()
	if r.Code == 0 {
		t.Fatalf("the command succeeded:\n%s", r.Output())
	}
	mentions(t, r.Output(), words...)
}

func mentions(t *testing.T, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q is missing from:\n%s", word, text)
		}
	}
}

// waitSetting waits until each agent shows an option of the master "m".
func waitSetting(t *testing.T, option, want string, agents ...*harness.Agent) {
	t.Helper()
	for _, a := range agents {
		harness.Eventually(t, fmt.Sprintf("%s to show %s %s", a, option, want), func() error {
			got := a.Master("m")[option]
			return harness.Want(got == want, "it shows %q", got)
		})
	}
}

// commitUntil commits changes to the master "m" until the agent's log has reached
// index. Each hundred has a wait of its own, as the disk sets the pace.
func commitUntil(t *testing.T, a *harness.Agent, index int64) {
	t.Helper()
	client := a.Client()
	last := func() int64 { return a.Raft().Int("raft_last_index") }
	for before := last(); before < index; before = last() {
		harness.Eventually(t, "the log to grow", func() error {
			for i := range 100 {
				if err := client.Do(t.Context(), "SENTINEL", "SET", "m", "failover-timeout", 60000+i).Err(); err != nil {
					return err
				}
			}
			return harness.Want(last() > before, "it reports %v", a.Raft())
		})
	}
}

// snapshotEvery is a little more than the entries after which an agent takes a snapshot.
const snapshotEvery = 1100

// forceSnapshot commits changes until the agent has taken one more snapshot.
func forceSnapshot(t *testing.T, a *harness.Agent) {
	t.Helper()
	before := a.Raft().Int("raft_snapshot_index")
	commitUntil(t, a, before+snapshotEvery)
	harness.Until(t, "a snapshot", func() bool { return a.Raft().Int("raft_snapshot_index") > before })
}

// fingerprint lists each file under dir with the time of its last write and a hash of its content.
func fingerprint(t *testing.T, dir string) string {
	t.Helper()
	var list strings.Builder
	eachFile(t, dir, func(path string, info fs.FileInfo) {
		content, err := fs.ReadFile(os.DirFS(dir), path)
		harness.Must(t, err)
		fmt.Fprintf(&list, "%s %d %x\n", path, info.ModTime().UnixNano(), sha256.Sum256(content))
	})
	return list.String()
}

func eachFile(t *testing.T, dir string, visit func(path string, info fs.FileInfo)) {
	t.Helper()
	harness.Must(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			visit(path, info)
		}
		return err
	}))
}
