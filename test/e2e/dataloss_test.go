package e2e

import (
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// startWithSyncDelay starts a cluster in which only lost data can cause a
// failover, and whose master waits 5 s before a full sync, the default since Redis 7.0.
func startWithSyncDelay(t *testing.T, masterConfig ...string) *harness.Cluster {
	t.Helper()
	c := start(t, harness.ClusterOptions{DownAfter: never, Redis: config(masterConfig...)})
	c.Redis[0].Config = append(c.Redis[0].Config, "repl-diskless-sync yes", "repl-diskless-sync-delay 5")
	c.Redis[0].WriteConfig()
	return c
}

func TestAMasterThatRestartsWithoutItsDataIsReplaced(t *testing.T) {
	t.Parallel()
	for name, before := range map[string]func(*harness.Cluster){
		"empty":                  func(*harness.Cluster) {},
		"older copy":             func(c *harness.Cluster) { record(c, c.Redis[0]); c.Redis[0].Must("SAVE") },
		"empty, the leader dead": func(c *harness.Cluster) { c.Leader().Kill() },
	} {
		t.Run(name, func(t *testing.T) {
			c := startWithSyncDelay(t)
			old := c.Redis[0]
			before(c)
			w := record(c, old)
			old.Restart()
			master := c.WaitNewMaster(old)
			old.WaitSynced(master)
			for _, r := range c.Redis {
				w.CheckHeld(r)
			}
			equal(t, "the cause", history(t, c.Leader())[0].Cause, "data-loss")
		})
	}
}

func TestTheDataSurvivesTheLossOfTheNewMasterRightAfterAnEmptyRestart(t *testing.T) {
	c := startWithSyncDelay(t)
	for _, r := range c.Redis[1:] {
		r.Must("CONFIG", "SET", "repl-diskless-sync-delay", 600) // the old master stays empty
	}
	old, w := c.Redis[0], record(c, c.Redis[0])
	old.Restart()
	master := c.WaitNewMaster(old)
	last := c.Redis[1]
	if last == master {
		last = c.Redis[2]
	}
	harness.Until(t, "the other replica to follow", func() bool { return last.Follows(master) == nil })
	c.Leader().Must("SENTINEL", "SET", "m", "down-after-milliseconds", 500)
	master.Kill()
	equal(t, "the next master", c.WaitNewMaster(master), last)
	w.CheckHeld(last)
}

func TestAMasterThatRestartsEmptyUnderAWriterIsReplaced(t *testing.T) {
	c := startWithSyncDelay(t)
	old := c.Redis[0]
	earlier := record(c, old)
	w := c.StartWriter(harness.WriterOptions{Wait: 1})
	c.StartWriter(harness.WriterOptions{}) // so that the master is not empty when the agents look
	old.Restart()
	c.WaitNewMaster(old)
	master := c.WaitSettled()
	earlier.CheckHeld(master)
	w.Check(master)
}

func TestNewKeysDoNotHideThatAMasterLostItsAOF(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: never, Redis: config("appendonly yes")})
	old := c.Redis[0]
	old.Config = append(old.Config, "repl-diskless-sync-delay 600")
	old.WriteConfig()
	w := record(c, old)
	unwatched(c, func() {
		old.Wipe()
		old.Start()
		old.Must("MSET", "a", 1, "b", 2, "c", 3)
	})
	w.CheckHeld(c.WaitNewMaster(old))
}

func TestARestartThatKeptTheDataCausesNothing(t *testing.T) {
	t.Parallel()
	for name, way := range map[string]struct {
		config []string
		stop   func(*harness.Redis)
	}{
		"saved at shutdown": {[]string{"save 3600 1"}, func(r *harness.Redis) { r.Stop() }},
		"append-only file":  {[]string{"appendonly yes", "appendfsync always"}, (*harness.Redis).Kill},
	} {
		t.Run(name, func(t *testing.T) {
			c := startWithSyncDelay(t, way.config...)
			master, events := c.Redis[0], c.Leader().Events()
			w := record(c, master)
			way.stop(master)
			master.Start()
			events.Wait("+reboot master m")
			equal(t, "the master", c.WaitSettled(), master)
			waitRounds(t, c, master, 1)
			untouched(t, c)
			w.CheckHeld(master)

			c.Leader().Must("SENTINEL", "SET", "m", "down-after-milliseconds", 1000)
			w.CheckHeld(failOver(t, c)) // the replicas are not taken for strangers now
		})
	}
}

func TestFLUSHALLCausesNothing(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	master := c.Redis[0]
	hurry(c)
	record(c, master)
	waitRounds(t, c, master, 1)
	master.Must("FLUSHALL")
	waitRounds(t, c, master, 2)
	untouched(t, c)
}

func TestAnEmptyMasterWithoutReplicasGoesOnAndIsProtectedAgain(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None, DownAfter: never})
	master := c.Redis[0]
	hurry(c)
	record(c, master)
	master.Restart()
	c.AddReplica(master)
	c.WaitReady()
	untouched(t, c)
	c.Leader().Must("SENTINEL", "SET", "m", "down-after-milliseconds", 1000)
	failOver(t, c)
}

func TestStatusWarnsOfAMasterThatSyncsWithoutDelay(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Replicas: 1})
	a, master := c.Agents[0], c.Redis[0]
	hurry(c)
	waitFinding(t, a, "diskless-sync-delay")
	master.Must("CONFIG", "SET", "repl-diskless-sync", "yes")
	master.Must("CONFIG", "SET", "repl-diskless-sync-delay", 5)
	harness.Until(t, "the warning to go", func() bool { return !finds(a, "diskless-sync-delay") })
	if master.Release.Resolve() != harness.Redis62 { // which has no such setting
		master.Must("CONFIG", "SET", "repl-diskless-sync-max-replicas", 1)
		waitFinding(t, a, "diskless-sync-delay")
	}
}

func TestThePreferredReplicaFirstGetsWhatTheFreshestHas(t *testing.T) {
	t.Parallel()
	for name, priority := range map[string]int{"eligible source": 100, "source with priority 0": 0} {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{Redis: harness.Options{Proxied: true}, EachRedis: priorities(1, priority), Settings: []string{"catch-up-milliseconds 10000"}})
			preferred, recordings := c.Redis[1], c.Events()
			w := killAhead(c, preferred)
			oneSwitch(t, recordings, c.Redis[0], preferred)
			w.Check(c.WaitSettled())
		})
	}
}

func TestAPreferredReplicaThatCannotCatchUpGivesWayToTheFreshest(t *testing.T) {
	c := start(t, harness.ClusterOptions{Redis: harness.Options{Proxied: true}, EachRedis: priorities(1, 100), Settings: []string{"catch-up-milliseconds 500"}})
	preferred, freshest, recordings := c.Redis[1], c.Redis[2], c.Events()
	freshest.Proxy.Hold(preferred)
	w := killAhead(c, preferred)
	equal(t, "the new master", c.WaitNewMaster(c.Redis[0]), freshest)
	freshest.Proxy.Heal()
	oneSwitch(t, recordings, c.Redis[0], freshest)
	w.Check(c.WaitSettled())
	if f := waitOutcome(t, c.Leader(), api.OutcomeSwitched); passedOver(f, preferred) == "" {
		t.Errorf("the record does not say why the preferred replica lost: %+v", f)
	}
}

func TestTheNextLeaderStillLetsThePreferredReplicaCatchUp(t *testing.T) {
	c := start(t, harness.ClusterOptions{Redis: harness.Options{Proxied: true}, EachRedis: priorities(1, 100), Settings: []string{"catch-up-milliseconds 10000"}})
	_, recordings := doomLeader(c, "selection")
	w := killAhead(c, c.Redis[1])
	oneSwitch(t, recordings, c.Redis[0], c.Redis[1])
	w.Check(c.WaitSettled())
}
