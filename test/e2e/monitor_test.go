package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestAMasterIsDownAfterDownAfterAndAReplyClearsThat(t *testing.T) {
	const downAfter = 2 * time.Second
	faults := map[string]struct{ begin, end func(*harness.Redis) }{
		"killed": {(*harness.Redis).Kill, (*harness.Redis).Start},
		"frozen": {(*harness.Redis).Freeze, (*harness.Redis).Thaw},
	}
	t.Parallel()
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{Agents: 1, Replicas: harness.None, DownAfter: downAfter})
			a, master := c.Agents[0], c.Redis[0]
			events := a.Events()
			waitRounds(t, c, master, 1) // no ping is in flight now
			began := time.Now()
			fault.begin(master)
			down := events.Wait("+sdown")
			equal(t, "the payload", down.Payload, "master m "+master.HostPort())
			if took := down.Time.Sub(began); took < downAfter || took > 2*downAfter {
				t.Errorf("+sdown came after %v", took)
			}
			a.WaitLog("+sdown master m " + master.HostPort())
			contains(t, "the flags", a.Master("m")["flags"], "s_down")

			fault.end(master)
			events.Wait("-sdown master m")
			events.Wait("-odown master m")
			equal(t, "the master", c.WaitSettled(), master)
		})
	}
}

func TestReplicasAndAgentsAreOnlyEverSubjectivelyDown(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	replica, peer, events := c.Redis[1], c.Followers()[0], c.Leader().Events()
	at := " @ m " + c.Redis[0].HostPort()
	subjects := []string{"slave " + replica.Addr() + " " + replica.HostPort() + at, "sentinel " + peer.ID() + " " + peer.HostPort() + at}
	replica.Kill()
	peer.Kill()
	for _, subject := range subjects {
		events.Wait("+sdown " + subject)
	}
	replica.Start()
	peer.Start()
	for _, subject := range subjects {
		events.Wait("-sdown " + subject)
	}
	equal(t, "+odown events", events.Count("+odown"), 0)
	untouched(t, c)
}

func TestAShortDownAfterShortensThePingPeriod(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Replicas: harness.None, DownAfter: 200 * time.Millisecond})
	began := time.Now()
	waitRounds(t, c, c.Redis[0], 10)
	if took := time.Since(began); took < time.Second || took > 6*time.Second {
		t.Errorf("ten pings took %v, want about two seconds", took)
	}
}

// slowLoader is a master whose saved data take about four seconds to load.
func slowLoader(t *testing.T, o harness.ClusterOptions) *harness.Cluster {
	t.Helper()
	o.Agents, o.Replicas = 1, 1
	c := start(t, o)
	master := c.Redis[0]
	size, args := 1100, []string{"--loading-process-events-interval-bytes", "1024"}
	if master.Release.Resolve() == harness.Redis62 {
		size, args = 1<<20, nil // it answers after every 2 MB, and has no setting for that
	}
	for i := range 40 {
		master.Must("SET", fmt.Sprint("key", i), strings.Repeat("x", size))
	}
	synced(c, master)
	master.Args = append(args, "--key-load-delay", "100000", "--rdbcompression", "no")
	master.Must("CONFIG", "SET", "rdbcompression", "no")
	_ = master.Do("SHUTDOWN", "SAVE") // it answers by closing the connection
	master.Wait()
	master.Start()
	return c
}

func TestAMasterThatIsLoadingIsAlive(t *testing.T) {
	c := slowLoader(t, harness.ClusterOptions{DownAfter: 2 * time.Second})
	equal(t, "loading", c.Redis[0].Info("persistence")["loading"], "1")
	equal(t, "the master", c.WaitSettled(), c.Redis[0])
	untouched(t, c)
}

func TestAMasterThatLoadsForLongerThanItsRebootPeriodIsReplaced(t *testing.T) {
	c := slowLoader(t, harness.ClusterOptions{DownAfter: never, Settings: []string{"master-reboot-down-after-period 500"}})
	c.WaitNewMaster(c.Redis[0])
	equal(t, "the keys on the new master", fmt.Sprint(c.WaitSettled().Must("EXISTS", "key0", "key39").Val()), "2")
}

func TestAReplicaThatAnswersMASTERDOWNIsAliveAndPromoted(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Replicas: 1, Redis: config("replica-serve-stale-data no")})
	a := c.Agents[0]
	events := a.Events()
	a.Must("SENTINEL", "PAUSE", "m")
	c.Redis[0].Kill()
	events.Wait("+odown")
	harness.Until(t, "three pings that the replica refuses", func() bool {
		var ran, usec, rejected int
		var each float64
		_, err := fmt.Sscanf(c.Redis[1].Info("commandstats")["cmdstat_ping"], "calls=%d,usec=%d,usec_per_call=%f,rejected_calls=%d", &ran, &usec, &each, &rejected)
		return err == nil && rejected >= 3
	})
	equal(t, "+sdown events for the replica", events.Count("+sdown slave"), 0)
	a.Must("SENTINEL", "RESUME", "m")
	equal(t, "the new master", c.WaitNewMaster(c.Redis[0]), c.Redis[1])
}

func TestAMasterThatKeepsReportingItselfAReplicaIsDown(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	old, events := c.Redis[0], c.Agents[0].Events()
	w := record(c, old)
	hurry(c)
	old.Must("REPLICAOF", "127.0.0.1", harness.Port(t))
	events.Wait("+switch-master")
	w.CheckHeld(c.WaitSettled())
	equal(t, "votes withdrawn during the failover", events.Count("-odown"), 0)
	equal(t, "the cause", waitOutcome(t, c.Agents[0], api.OutcomeSwitched).Cause, "role")
}

func TestINFOIsReadAtOnceAfterAReconnect(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Replicas: 1})
	a, replica := c.Agents[0], c.Redis[1]
	a.Must("SENTINEL", "DEBUG", "INFO-PERIOD", never.Milliseconds())
	events := a.Events()
	replica.Restart()
	events.Wait("+reboot slave " + replica.Addr())
	equal(t, "the run ID", a.Replicas("m")[0]["runid"], replica.Info("server")["run_id"])
}

func TestINFOIsReadOftenFromReplicasWhileTheirMasterIsDown(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Replicas: 1})
	a := c.Agents[0]
	a.Must("SENTINEL", "DEBUG", "INFO-PERIOD", never.Milliseconds())
	a.Must("SENTINEL", "PAUSE", "m")
	c.Redis[0].Kill()
	waitVotes(t, a, 1)
	for _, priority := range []int64{7, 8} {
		c.Redis[1].Must("CONFIG", "SET", "replica-priority", priority)
		harness.Until(t, "the new priority", func() bool { return a.Replicas("m")[0].Int("slave-priority") == priority })
	}
}

func TestALaterReplicaIsFoundAndCanBePromoted(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	hurry(c)
	recordings := c.Events()
	replica := c.AddReplica(c.Redis[0])
	for _, events := range recordings {
		events.Wait("+slave slave " + replica.Addr() + " " + replica.HostPort() + " @ m " + c.Redis[0].HostPort())
	}
	equal(t, "the new master", failOver(t, c), replica)
}

func TestHellosHaveSentinelsFormatAndFollowASwitchAtOnce(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: 1})
	old, replica := c.Redis[0], c.Redis[1]
	hello := func(a *harness.Agent, epoch int64, master *harness.Redis) string {
		return fmt.Sprintf("__sentinel__:hello %s,%d,%s,%d,m,%s,%d,%d", a.Host, a.Port, a.ID(), epoch, master.Host, master.Port, epoch)
	}
	onMaster, onReplica := old.Events(), replica.Events()
	for _, a := range c.Agents {
		onMaster.WaitNth(2, hello(a, 0, old))
		onReplica.Wait(hello(a, 0, old))
		a.Must("SENTINEL", "DEBUG", "PUBLISH-PERIOD", never.Milliseconds())
	}
	waitRounds(t, c, old, 2) // the hellos that were due are out
	// The switch ends every subscription, so the node itself keeps the record.
	replica.Must("CONFIG", "SET", "slowlog-log-slower-than", 0, "slowlog-max-len", 10000)
	failOver(t, c)
	for _, a := range c.Agents {
		want := hello(a, a.Master("m").Int("config-epoch"), replica)
		harness.Until(t, want, func() bool { return strings.Contains(replica.Do("SLOWLOG", "GET", -1).String(), want) })
	}
}

func TestAMasterWhoseWritesArePausedStaysUp(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	master := c.Redis[0]
	master.Must("CLIENT", "PAUSE", never.Milliseconds(), "WRITE")
	waitRounds(t, c, master, 5) // every agent has a hello held by now
	master.Must("CLIENT", "UNPAUSE")
	untouched(t, c)
}

func TestAScriptThatKeepsTheMasterBusyIsKilled(t *testing.T) {
	c := start(t, harness.ClusterOptions{
		Agents: 1, Replicas: harness.None,
		Redis: harness.Options{Config: []string{"busy-reply-threshold 100"}, Timeout: harness.Patience},
	})
	contains(t, "the script's reply", c.Redis[0].Do("EVAL", "while true do end", 0).String(), "killed")
	equal(t, "the master", c.WaitSettled(), c.Redis[0])
}
