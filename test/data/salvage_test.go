package data

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sentineld/test/harness"
)

// loseAWrite has the master come back after a failover, with a write that no other node has.
// It returns the failover's notes once that node follows the new master.
func loseAWrite(t *testing.T, salvageDir string) (notes string) {
	c := harness.StartCluster(t, harness.ClusterOptions{
		Agents: 1, Replicas: 1, Agent: harness.Options{Config: []string{"sentinel salvage-dir m " + salvageDir}},
	})
	old := c.Master()
	fill(t, c, "kept", 10)
	old.Must("SAVE")
	old.Kill()
	c.WaitNewMaster(old)

	offside := startFrom(t, filepath.Join(old.Dir, "dump.rdb"))
	offside.Must("SET", "k:lost", 1)
	offside.Must("SAVE")
	harness.Must(t, os.Rename(filepath.Join(offside.Dir, "dump.rdb"), filepath.Join(old.Dir, "dump.rdb")))
	old.Start()
	waitAllHold(t, c, "kept", 10)
	harness.Must(t, c.Master().Do("SET", "k:kept1", 2).Err())
	harness.Until(t, "the former master takes the new one's writes", func() bool { return old.Do("GET", "k:kept1").Val() == "2" })

	history, err := c.Leader().History()
	harness.Must(t, err)
	return strings.Join(history[0].Notes, "\n")
}

func TestAFormerMastersWritesAreSavedBeforeTheyAreOverwritten(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(harness.Dir(t), "salvage")
	notes := loseAWrite(t, dir)
	files, _ := filepath.Glob(filepath.Join(dir, "*"))
	if len(files) != 1 || !strings.Contains(notes, files[0]) {
		t.Fatalf("files: %v; the history says: %s", files, notes)
	}
	if server := startFrom(t, files[0]); count(server, "lost") != 1 || count(server, "kept") != 10 {
		t.Errorf("the file has %v", server.Do("KEYS", "*"))
	}
}

func TestASalvageThatFailsIsReportedAndHoldsNothingUp(t *testing.T) {
	t.Parallel()
	file := filepath.Join(harness.Dir(t), "file")
	harness.Must(t, os.WriteFile(file, nil, 0o600))
	if notes := loseAWrite(t, file); !strings.Contains(notes, "could not be saved") {
		t.Errorf("the history says: %s", notes)
	}
}
