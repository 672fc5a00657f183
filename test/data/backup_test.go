package data

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sentineld/test/harness"
)

func TestABackupComesFromAReplicaAndNeverLeavesHalfAFile(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{DownAfter: calm, Replicas: 1})
	master, replica, agent := c.Redis[0], c.Redis[1], c.Followers()[0]
	fill(t, c, "key", 1000)
	path := filepath.Join(harness.Dir(t), "backup.rdb")

	if result := succeeds(t, agent.CLI("backup", c.Name, path)); !strings.Contains(result.Stdout, replica.Addr()) {
		t.Errorf("it is not from the replica: %v", result)
	}
	harness.Until(t, "another agent shows the backup", func() bool { return !masterStatus(t, c.Leader()).LastBackup.IsZero() })
	if result := agent.CLI("status"); !strings.Contains(result.Stdout, "Last backup of m") || len(masterStatus(t, agent).Replicas) != 1 {
		t.Error(result)
	}
	saved, err := os.ReadFile(path)
	harness.Must(t, err)

	replica.Must("ACL", "SETUSER", "default", "-sync")
	fails(t, agent.CLI("backup", c.Name, path), "+sync")
	now, _ := os.ReadFile(path)
	if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 1 || string(now) != string(saved) {
		t.Errorf("a failed backup left %v, with %d bytes of %d", files, len(now), len(saved))
	}

	replica.Kill()
	master.Must("CONFIG", "SET", "repl-diskless-sync", "no")
	piped := succeeds(t, agent.CLI("backup", c.Name, "-"))
	if !strings.Contains(piped.Stderr, master.Addr()) {
		t.Errorf("it is not from the master: %s", piped.Stderr)
	}
	fails(t, agent.CLI("restore", c.Name, path, "-yes"), "none is in sync")
	harness.Must(t, os.WriteFile(path, []byte(piped.Stdout), 0o600))
	if n := count(startFrom(t, path), "key"); n != 1000 {
		t.Errorf("the backup has %d keys", n)
	}
}

func TestAGroupWithAnEarlierReleaseGivesABackupAndRefusesARestore(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{DownAfter: calm, Replicas: 1, EachAgent: func(i int, o *harness.Options) {
		if i == 2 {
			o.Program = harness.EarlierBinary(t, 2)
		}
	}})
	fill(t, c, "saved", 10)
	path := filepath.Join(c.Dir, "backup.rdb")
	if result := succeeds(t, c.Agents[0].CLI("backup", c.Name, path)); !strings.Contains(result.Stderr, "status does not show it") {
		t.Error(result)
	}
	fill(t, c, "live", 3)
	fails(t, c.Agents[0].CLI("restore", c.Name, path, "-yes"), "nothing was changed")
	fails(t, c.Agents[2].CLI("backup", c.Name, path), "needs an upgrade")
	waitAllHold(t, c, "live", 3)
	c.WaitReady()
}
