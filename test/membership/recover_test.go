package membership

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sentineld/fsm"
	"sentineld/test/harness"
)

func TestRecoverRebuildsAGroupFromItsOnlySurvivor(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	master, survivor := failOver(t, c), c.Agents[0]
	survivor.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	epoch := survivor.Master("m").Int("config-epoch")
	c.Agents[1].Wipe()
	c.Agents[2].Wipe()

	fails(t, harness.CLI(t, "recover", survivor.ConfigFile, "-yes"), survivor.DataDir(), "stop")
	survivor.Kill()
	before := fingerprint(t, survivor.DataDir())
	fails(t, harness.CLI(t, "recover", "-data-dir", survivor.DataDir()), "-yes")
	if after := fingerprint(t, survivor.DataDir()); after != before {
		t.Fatalf("without -yes the files changed from\n%sto\n%s", before, after)
	}
	succeeds(t, harness.CLI(t, "recover", survivor.ConfigFile, "-yes"))

	survivor.Start()
	waitMembers(t, survivor)
	c.Start()
	waitMembers(t, c.Agents...)
	waitSetting(t, "parallel-syncs", "7", c.Agents...)
	if got := c.Master(); got != master {
		t.Fatalf("the new group names %s, want %s", got, master)
	}
	failOver(t, c)
	if got := survivor.Master("m").Int("config-epoch"); got <= epoch {
		t.Errorf("the next failover took epoch %d, after %d", got, epoch)
	}
}

func TestTheLastSurvivorFailsOverAfterTheCommandThatNOQUORUMNames(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	survivor, old := c.Agents[0], c.Redis[0]
	recoverIt := func(more ...string) harness.Result {
		return harness.CLI(t, append([]string{"recover", "-addr", survivor.Addr()}, more...)...)
	}
	fails(t, recoverIt("-yes"), "nothing to recover")
	fails(t, recoverIt(survivor.ConfigFile), "not both")
	pid, group := survivor.PID(), survivor.Raft()["raft_group_id"]
	c.Agents[1].Wipe()
	c.Agents[2].Wipe()
	old.Kill()
	fails(t, recoverIt(), "-yes")
	fails(t, survivor.CLI("failover", "m"), "NOQUORUM", "sentineld recover -addr")
	if got := survivor.Raft()["raft_group_id"]; got != group {
		t.Fatalf("without -yes the group changed from %s to %s", group, got)
	}
	succeeds(t, recoverIt("-yes"))
	succeeds(t, survivor.CLI("failover", "m"))
	c.WaitNewMaster(old)
	old.Start()
	c.Start()
	waitMembers(t, c.Agents...)
	if survivor.PID() != pid {
		t.Error("the survivor was restarted")
	}
}

func TestRecoverKeepsTheOwnerOfTheFiles(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, harness.ClusterOptions{Agents: 1, Replicas: harness.None})
	a := c.Agents[0]
	a.Prefix = harness.Unprivileged(t, c.Dir)
	c.Start()
	a.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	a.Stop()
	succeeds(t, harness.CLI(t, "recover", a.ConfigFile, "-yes"))
	c.Start()
	waitSetting(t, "parallel-syncs", "7", a)
}

func TestASurvivorThatIsRecoveredAfterWipedAgentsFoundedAGroupJoinsItWithItsSettings(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	survivor, wiped := c.Agents[0], c.Agents[1:]
	survivor.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	survivor.Kill()
	rebuild(wiped, 0)
	succeeds(t, harness.CLI(t, "recover", survivor.ConfigFile, "-yes"))
	waitMembers(t, wiped...)
	survivor.Start()
	waitMembers(t, c.Agents...)
	waitSetting(t, "parallel-syncs", "7", c.Agents...)
}

func TestAMemberOfTheOldGroupThatReturnsJoinsTheRecoveredOne(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	survivor, late := c.Agents[0], c.Agents[1]
	for _, a := range c.Agents {
		a.Kill()
	}
	succeeds(t, harness.CLI(t, "recover", survivor.ConfigFile, "-yes"))
	survivor.Start()
	waitMembers(t, survivor)
	survivor.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	late.Start()
	waitMembers(t, survivor, late)
	waitSetting(t, "parallel-syncs", "7", survivor, late)
}

func TestRecoverRefusesADirectoryThatIsNoAgents(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	fails(t, harness.CLI(t, "recover", "-data-dir", dir, "-yes"), dir)
	if files := fingerprint(t, dir); files != "" {
		t.Errorf("it left\n%s", files)
	}
}

func TestARestoreBringsBackSettingsAndMastersButMovesNoLiveMasterBackwards(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	a, other := c.Followers()[0], harness.StartRedis(t, harness.Options{Password: "s3cret-word"})
	a.Must("SENTINEL", "MONITOR", "other", other.Host, other.Port, 2)
	a.Must("SENTINEL", "SET", "other", "auth-pass", other.Password)
	a.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	file := filepath.Join(t.TempDir(), "backup")
	succeeds(t, a.CLI("snapshot", "save", file))
	if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the backup, which holds passwords, is %v (%v)", info, err)
	}
	text, document := succeeds(t, harness.CLI(t, "snapshot", "inspect", file)), succeeds(t, harness.CLI(t, "snapshot", "inspect", file, "-json"))
	mentions(t, text, "other", other.Addr(), c.Redis[0].Addr())
	if !json.Valid([]byte(document)) || strings.Contains(text+document, other.Password) {
		t.Errorf("inspect printed bad JSON or the password:\n%s%s", text, document)
	}

	master := failOver(t, c)
	epoch := a.Master("m")["config-epoch"]
	a.Must("SENTINEL", "REMOVE", "other")
	a.Must("SENTINEL", "SET", "m", "parallel-syncs", 1)
	succeeds(t, a.CLI("snapshot", "restore", file))

	waitSetting(t, "parallel-syncs", "7", c.Agents...)
	waitSetting(t, "config-epoch", epoch, c.Agents...)
	if got := c.WaitSettled(); got != master {
		t.Errorf("after the restore the master is %s, want %s", got, master)
	}
	runID := other.Info("server")["run_id"]
	harness.Until(t, "the restored master to be watched with its password", func() bool { return a.Master("other")["runid"] == runID })
}

func TestAnOldBackupRestoredIntoANewGroupFollowsTheRealMaster(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	file := filepath.Join(t.TempDir(), "backup")
	succeeds(t, c.Leader().CLI("snapshot", "save", file))
	master := failOver(t, c)
	writer := c.StartWriter(harness.WriterOptions{Node: master})
	for _, a := range c.Agents {
		a.Config = []string{"bootstrap-expect 3", "join " + strings.Join(c.AgentAddrs(), " ")}
		a.Wipe()
	}
	for _, a := range c.Agents {
		a.Start()
	}
	waitMembers(t, c.Agents...)
	succeeds(t, c.Leader().CLI("snapshot", "restore", file))
	if got := c.WaitSettled(); got != master {
		t.Fatalf("after the restore the master is %s, want %s", got, master)
	}
	writer.Check(master)
	writer.CheckHeld(failOver(t, c))
}

func TestABackupIsTakenWithoutAMajorityAndABadOneIsRefused(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	a, file := c.Agents[0], filepath.Join(t.TempDir(), "backup")
	c.Agents[1].Kill()
	c.Agents[2].Kill()
	succeeds(t, a.CLI("snapshot", "save", file))
	mentions(t, succeeds(t, harness.CLI(t, "snapshot", "inspect", file)), c.Redis[0].Addr())
	c.Start()
	good, err := os.ReadFile(file)
	harness.Must(t, err)
	a.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	for _, bad := range []struct {
		content []byte
		cause   string
	}{{nil, "damaged"}, {good[:len(good)/2], "damaged"}, {append([]byte{fsm.FormatVersion + 1}, good[1:]...), "newer"}} {
		harness.Must(t, os.WriteFile(file, bad.content, 0o600))
		fails(t, harness.CLI(t, "snapshot", "inspect", file), file, bad.cause)
		fails(t, a.CLI("snapshot", "restore", file), file, bad.cause)
	}
	waitSetting(t, "parallel-syncs", "7", a)
}
