package membership

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"sentineld/fsm"
	"sentineld/test/harness"
)

// The ways out that an agent offers.
const (
	moveAside  = "aside"
	runRelease = "release"
)

// rewrite changes one file, which a pattern may name.
func rewrite(pattern string, change func([]byte) []byte) func(*testing.T, string) {
	return func(t *testing.T, dir string) {
		paths, _ := filepath.Glob(filepath.Join(dir, pattern))
		if len(paths) != 1 {
			t.Fatalf("%s matches %q", pattern, paths)
		}
		content, err := os.ReadFile(paths[0])
		harness.Must(t, err)
		changed := change(slices.Clone(content))
		if bytes.Equal(changed, content) {
			t.Fatalf("%s stayed as it was", paths[0])
		}
		harness.Must(t, os.WriteFile(paths[0], changed, 0o600))
	}
}

func remove(path string) func(*testing.T, string) {
	return func(t *testing.T, dir string) { harness.Must(t, os.RemoveAll(filepath.Join(dir, path))) }
}

func replace(old, with string) func([]byte) []byte {
	return func(content []byte) []byte { return bytes.ReplaceAll(content, []byte(old), []byte(with)) }
}

func cutTo(length int) func([]byte) []byte {
	return func(content []byte) []byte { return content[:length] }
}

// fillFrom overwrites all but the first bytes.
func fillFrom(offset int) func([]byte) []byte {
	return func(content []byte) []byte {
		return append(content[:offset], bytes.Repeat([]byte{0xa5}, len(content)-offset)...)
	}
}

// fromTheFuture returns an empty state as the next format would frame it.
func fromTheFuture(t *testing.T) []byte {
	data, err := fsm.New().Snapshot()
	harness.Must(t, err)
	data[0] = fsm.FormatVersion + 1
	return data
}

func openLog(t *testing.T, dir string) (store *raftboltdb.BoltStore, first uint64, last raft.Log) {
	store, err := raftboltdb.NewBoltStore(filepath.Join(dir, "raft/raft.db"))
	harness.Must(t, err)
	first, err = store.FirstIndex()
	harness.Must(t, err)
	index, err := store.LastIndex()
	harness.Must(t, err)
	harness.Must(t, store.GetLog(index, &last))
	return store, first, last
}

func addNewerEntry(t *testing.T, dir string) {
	store, _, last := openLog(t, dir)
	defer store.Close()
	harness.Must(t, store.StoreLog(&raft.Log{Index: last.Index + 1, Term: last.Term, Type: raft.LogCommand, Data: fromTheFuture(t)}))
}

func addNewerSnapshot(t *testing.T, dir string) {
	store, _, last := openLog(t, dir)
	defer store.Close()
	snapshots, err := raft.NewFileSnapshotStore(filepath.Join(dir, "raft"), 2, t.Output())
	harness.Must(t, err)
	_, transport := raft.NewInmemTransport("")
	sink, err := snapshots.Create(raft.SnapshotVersionMax, last.Index, last.Term, raft.Configuration{}, 0, transport)
	harness.Must(t, err)
	_, err = sink.Write(fromTheFuture(t))
	harness.Must(t, err)
	harness.Must(t, sink.Close())
}

func addNewerDraft(t *testing.T, dir string) {
	harness.Must(t, os.WriteFile(filepath.Join(dir, "provisional.snap"), fromTheFuture(t), 0o600))
}

func TestUnusableDataStopsTheAgentWithTheFileAndTheWayOutAndStaysUntouched(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Replicas: harness.None})
	sound := c.Agents[0]
	forceSnapshot(t, sound)
	sound.Must("SENTINEL", "SET", "m", "parallel-syncs", 7654321)
	sound.Stop()
	page := os.Getpagesize()
	for _, test := range []struct {
		name         string
		damage       func(t *testing.T, dir string)
		file, wayOut string
	}{
		{"a store of garbage", rewrite("raft/raft.db", fillFrom(0)), "raft/raft.db", moveAside},
		{"a store with only its head", rewrite("raft/raft.db", fillFrom(2*page)), "raft/raft.db", moveAside},
		{"a store cut short", rewrite("raft/raft.db", cutTo(3*page)), "raft/raft.db", moveAside},
		{"an empty store", rewrite("raft/raft.db", cutTo(0)), "raft/raft.db", moveAside},
		{"no store", remove("raft/raft.db"), "raft/raft.db", moveAside},
		{"a changed log entry", rewrite("raft/raft.db", replace(`"parallel-syncs"`, `"parallel-synch"`)), "raft/raft.db", moveAside},
		{"a changed snapshot", rewrite("raft/snapshots/*/state.bin", replace("127.0.0.1", "127.0.0.2")), "raft/snapshots", moveAside},
		{"a snapshot cut short", rewrite("raft/snapshots/*/state.bin", cutTo(9)), "raft/snapshots", moveAside},
		{"a snapshot without its index", rewrite("raft/snapshots/*/meta.json", cutTo(9)), "raft/snapshots", moveAside},
		{"no snapshot", remove("raft/snapshots"), "raft/snapshots", moveAside},
		{"a torn identity", rewrite("identity.json", cutTo(9)), "identity.json", moveAside},
		{"no identity", remove("identity.json"), "identity.json", moveAside},
		{"a newer identity", rewrite("identity.json", replace(`"format":1`, `"format":99`)), "identity.json", runRelease},
		{"a newer log entry", addNewerEntry, "raft/raft.db", runRelease},
		{"a newer snapshot", addNewerSnapshot, "raft/snapshots", runRelease},
		{"a newer provisional state", addNewerDraft, "provisional.snap", runRelease},
	} {
		t.Run(test.name, func(t *testing.T) {
			a := harness.NewAgent(t, withConfig(c.MonitorLines()...))
			harness.Must(t, os.CopyFS(a.DataDir(), os.DirFS(sound.DataDir())))
			test.damage(t, a.DataDir())
			before := fingerprint(t, a.DataDir())
			a.Launch()
			fails(t, harness.Result{Code: a.Wait(), Stdout: a.Log()}, filepath.Join(a.DataDir(), test.file), test.wayOut)
			if after := fingerprint(t, a.DataDir()); after != before {
				t.Errorf("the files changed from\n%sto\n%s", before, after)
			}
		})
	}
}

func TestAMemberWithADamagedStoreRejoinsByTheWayOutThatItNames(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	a := c.Leader()
	a.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	a.Kill()
	rewrite("raft/raft.db", fillFrom(0))(t, a.DataDir())
	a.Launch()
	fails(t, harness.Result{Code: a.Wait(), Stdout: a.Log()}, "move "+a.DataDir()+" aside")
	harness.Must(t, os.Rename(a.DataDir(), a.DataDir()+".damaged"))
	a.Start()
	waitMembers(t, c.Agents...)
	waitSetting(t, "parallel-syncs", "7", a)
}
