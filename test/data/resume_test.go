package data

import (
	"os"
	"path/filepath"
	"testing"

	"sentineld/test/harness"
)

func TestResumeWaitsForAMasterThatLoadsABackupUnderRun(t *testing.T) {
	t.Parallel()
	c := harness.StartRunCluster(t, harness.ClusterOptions{DownAfter: calm, Redis: harness.Options{Config: []string{"key-load-delay 2000"}}})
	master := c.Master()
	fill(t, c, "old", 500)
	master.Must("SAVE")
	dump := filepath.Join(master.Dir, "dump.rdb")
	backup, err := os.ReadFile(dump)
	harness.Must(t, err)
	fill(t, c, "new", 1)

	succeeds(t, c.Leader().CLI("pause", c.Name))
	master.Stop()
	harness.Must(t, os.WriteFile(dump, backup, 0o600))
	master.Launch()
	succeeds(t, c.Followers()[0].CLI("resume", c.Name))
	waitAllHold(t, c, "old", 500)
	if now := c.Master(); now != master {
		t.Errorf("%s has replaced %s", now, master)
	}
}
