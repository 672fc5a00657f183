package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"sentineld/test/harness"
)

// These tests stop several nodes at once, and bring them back with what their disks hold.

var (
	withAOF = []string{"appendonly yes", "appendfsync always"}
	withRDB = []string{"save 3600 1"}
)

// persistence gives the first master one set of config lines, and the replicas another.
func persistence(master, replicas []string) func(int, *harness.Options) {
	return func(i int, o *harness.Options) {
		if i == 0 {
			o.Config = append(o.Config, master...)
		} else {
			o.Config = append(o.Config, replicas...)
		}
	}
}

func cutPower(c *harness.Cluster) {
	for _, a := range c.Agents {
		a.Kill()
	}
	for _, r := range c.Redis {
		r.Kill()
	}
}

func holds(r *harness.Redis, key string) bool { return r.Must("EXISTS", key).Val() == int64(1) }

// stays checks that the first master keeps the name, with all live nodes behind it.
func stays(t *testing.T, c *harness.Cluster) {
	t.Helper()
	master := c.WaitSettled()
	waitRounds(t, c, master, 2)
	synced(c, master)
	untouched(t, c)
}

func TestAfterAPowerLossAnAOFMasterBeatsOlderSnapshotsWithMoreKeys(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: never, EachRedis: persistence(withAOF, withRDB)})
	master := c.Redis[0]
	master.Must("MSET", "job1", 1, "job2", 1, "job3", 1)
	synced(c, master)
	for _, r := range c.Redis[1:] {
		r.Must("SAVE")
	}
	master.Must("DEL", "job1", "job2", "job3")
	master.Must("SET", "order", "paid")
	master.Config = append(master.Config, "repl-diskless-sync-delay 4") // the agents get to compare
	master.WriteConfig()
	cutPower(c)
	for _, r := range c.Redis {
		r.Start()
	}
	c.Start()
	stays(t, c)
	equal(t, "a replica has the order", holds(c.Redis[1], "order"), true)
}

func TestAMasterThatWasRestartedTwiceUnwatchedKeepsItsNewerData(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: never, Redis: config(withRDB...)})
	master := c.Redis[0]
	record(c, master)
	for _, a := range c.Agents {
		a.Stop()
	}
	for _, r := range c.Redis[1:] {
		r.Stop()
	}
	master.Config = append(master.Config, "repl-diskless-sync-delay 4")
	master.WriteConfig()
	for _, key := range []string{"late1", "late2"} {
		master.Stop()
		master.Start()
		master.Must("SET", key, 1)
	}
	for _, r := range c.Redis[1:] {
		r.Start()
	}
	c.Start()
	stays(t, c)
	equal(t, "a replica has both later keys", holds(c.Redis[1], "late1") && holds(c.Redis[1], "late2"), true)
}

func TestACacheThatRestartsWholeDoesNotBringDeletedKeysBack(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None, DownAfter: never})
	master := c.Redis[0]
	master.Must("SET", "revoked", 1)
	c.AddReplica(master) // its first sync leaves a dump.rdb
	c.WaitReady()
	master.Must("DEL", "revoked")
	record(c, master)
	waitRounds(t, c, master, 2)
	master.Config = append(master.Config, "repl-diskless-sync-delay 4")
	master.WriteConfig()
	for _, r := range c.Redis {
		r.Stop()
	}
	removeDump(t, master)
	for _, r := range slices.Backward(c.Redis) {
		r.Start()
	}
	equal(t, "the replica loaded its dump", holds(c.Redis[1], "revoked"), true)
	stays(t, c)
	equal(t, "the deleted key is back", holds(c.Redis[1], "revoked"), false)
}

func TestAMasterThatDiesSoonAfterAnAOFRestartIsReplacedByTheReplicaThatSynced(t *testing.T) {
	c := start(t, harness.ClusterOptions{Redis: config(withAOF...)})
	master, replica := c.Redis[0], c.Redis[1]
	w := record(c, master)
	cutPower(c)
	master.Start()
	replica.Start()
	startGroup(t, c.Agents...)
	replica.WaitSynced(master)
	waitReplica(t, c.Leader(), replica, "ok")
	master.Kill()
	equal(t, "the new master", c.WaitNewMaster(master), replica)
	w.CheckHeld(replica)
}

func TestTwoMastersThatDiedInTurnEndAsOneInEitherOrderOfReturn(t *testing.T) {
	t.Parallel()
	for name, order := range map[string][]int{"the first master first": {0, 1}, "its successor first": {1, 0}} {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{Replicas: 1, Redis: config(withRDB...), Settings: []string{"failover-timeout 10000"}})
			record(c, c.Redis[0])
			c.Redis[0].Must("SAVE")
			failOver(t, c).Kill()
			waitVotes(t, c.Leader(), 3)
			for _, i := range order {
				c.Redis[i].Start()
			}
			c.StartWriter(harness.WriterOptions{Node: c.WaitSettled()})
			c.WaitSettled()
		})
	}
}

func TestAMasterThatReturnsAtOnceWithAnOldDumpIsReplacedAndDemoted(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{Replicas: harness.None, DownAfter: never, Redis: config("repl-diskless-sync yes")})
	old := c.Redis[0]
	old.Must("SET", "old", 1)
	old.Must("SAVE") // before it had replicas, so outside the history
	c.AddReplica(old)
	c.Start()
	old.Config = append(old.Config, "repl-diskless-sync-delay 600")
	old.WriteConfig()
	earlier := record(c, old)
	w := c.StartWriter(harness.WriterOptions{Wait: 1})
	old.Restart()
	c.WaitNewMaster(old)
	master := c.WaitSettled()
	earlier.CheckHeld(master)
	w.Check(master)
	contains(t, "the leader's log", c.Leader().Log(), "sentineld pause m")
}

func TestKeysThatExpireDuringAnAOFRestartAreNoDataLoss(t *testing.T) {
	c := startWithSyncDelay(t, withAOF...)
	master := c.Redis[0]
	master.Must("SET", "lasting", 1)
	var expiry time.Time
	for i := range 10 {
		key := fmt.Sprint("hash", i)
		master.Must("HSET", key, "field", 1)
		// A hash that loses its last field is not counted among the keys that expire.
		if master.Do("HPEXPIRE", key, 1000, "FIELDS", 1, "field").Err() != nil {
			master.Must("PEXPIRE", key, 1000)
		}
		expiry = time.Now().Add(time.Second)
	}
	synced(c, master)
	master.Stop()
	harness.Until(t, "the fields to expire", func() bool { return time.Now().After(expiry) })
	master.Start()
	stays(t, c)
}

func TestAReplicaWhoseFullSyncWasCutShortDoesNotCostTheData(t *testing.T) {
	load := "swapdb"
	if newer, found := map[harness.Release]string{harness.Redis8: "flushdb", harness.Valkey9: "flush-before-load"}[harness.Release("").Resolve()]; found {
		load = newer
	}
	c := start(t, harness.ClusterOptions{DownAfter: 3 * time.Second, Redis: config(
		"repl-diskless-sync yes", "repl-diskless-load "+load, "repl-backlog-size 16kb", "rdbcompression no", "loading-process-events-interval-bytes 1024")})
	master, halfSynced, whole := c.Redis[0], c.Redis[1], c.Redis[2]
	loading := func() bool {
		info := halfSynced.Info("persistence")
		return info["loading"] == "1" || info["async_loading"] == "1"
	}
	unlink := func(r *harness.Redis) {
		r.WaitSynced(master)
		r.Must("CONFIG", "SET", "masterauth", "wrong")
		r.Must("CLIENT", "KILL", "TYPE", "master")
	}
	const keys = 2000
	master.Must("DEBUG", "POPULATE", keys, "filler", 1000) // not replicated: it only makes the next full sync long
	w := record(c, master)
	unlink(whole)
	master.Must("SET", "one-more", 1)
	unlink(halfSynced)
	for range 10 { // more than the backlog holds
		master.Must("SET", "burst", strings.Repeat("x", 1<<16))
	}
	master.Must("CONFIG", "SET", "rdb-key-save-delay", 3000)
	halfSynced.Must("CONFIG", "SET", "masterauth", "")
	harness.Until(t, "the load to start", loading)
	master.Kill()
	whole.Must("CONFIG", "SET", "masterauth", "")
	w.CheckHeld(c.WaitNewMaster(master))
}
