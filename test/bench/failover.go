package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/test/bench/report"
	"sentineld/test/harness"
)

const (
	quorum        = 2
	fastDetection = "crash-down-after-milliseconds 100"
	// pollPeriod is the resolution of the times that are taken by asking.
	pollPeriod = 2 * time.Millisecond
)

func crash(b *bench) []report.Measure {
	agreed := timing("Quorum of `+sdown` → `+switch-master` everywhere", faster(100))
	writable := timing("`kill -9` → every sentinel names a writable master", atMost(downAfter+50*time.Millisecond, "down-after + 50 ms"))
	b.trials(b.runs, nil, func(t trial) {
		b.record(t.product, &writable, ms(b.killMaster(t)))
		b.record(t.product, &agreed, ms(b.sinceQuorum(t)))
	})
	return []report.Measure{agreed, writable}
}

// crashWithLeader kills the first of the other sentinels, as those have no leader beforehand.
func crashWithLeader(b *bench) []report.Measure {
	writable := timing("`kill -9` of master and Raft leader → every sentinel names a writable master", atMost(downAfter+100*time.Millisecond, "down-after + 100 ms"))
	b.trials(b.runs, nil, func(t trial) {
		victim := t.Agents[0]
		if t.product == sentineld {
			victim = t.Leader()
		}
		victim.Kill()
		b.record(t.product, &writable, ms(b.killMaster(t)))
	})
	return []report.Measure{writable}
}

// killMaster returns the time until every live agent has named a node that then took a write.
func (b *bench) killMaster(t trial) time.Duration {
	nodes := map[string]*redis.Client{}
	for _, r := range t.Redis[1:] {
		nodes[fmt.Sprint(r.Port)] = r.Client()
	}
	var waiting []*redis.Client
	for _, a := range t.LiveAgents() {
		waiting = append(waiting, a.Client())
	}
	killed := time.Now()
	t.Redis[0].Kill()
	for {
		waiting = slices.DeleteFunc(waiting, func(agent *redis.Client) bool {
			addr, _ := agent.Do(b.Context(), "SENTINEL", "GET-MASTER-ADDR-BY-NAME", masterName).StringSlice()
			return len(addr) == 2 && nodes[addr[1]] != nil && nodes[addr[1]].Set(b.Context(), "probe", 1, 0).Err() == nil
		})
		waited := time.Since(killed)
		if len(waiting) == 0 {
			return waited
		}
		if waited > harness.Patience {
			b.Fatalf("%s named no writable master in %v", t.product, waited)
		}
		// Asking all the time would take the cores from the other deployments.
		harness.Sleep(b, max(pollPeriod, min(downAfter-waited, 100*time.Millisecond)))
	}
}

func fastCrash(b *bench) []report.Measure {
	switched := timing("`kill -9` → `+switch-master` everywhere, with fast crash detection", faster(20))
	b.trials(b.runs, []string{fastDetection}, func(t trial) {
		killed := time.Now()
		t.Redis[0].Kill()
		b.record(t.product, &switched, ms(t.switched().Sub(killed)))
	})
	return []report.Measure{switched}
}

func frozen(b *bench) []report.Measure {
	switched := timing("Frozen master → `+switch-master` everywhere", atMost(downAfter+pingPeriod+50*time.Millisecond, "down-after + a ping period + 50 ms"))
	b.trials(b.runs, nil, func(t trial) {
		stopped := time.Now()
		t.Redis[0].Freeze()
		b.record(t.product, &switched, ms(t.switched().Sub(stopped)))
	})
	return []report.Measure{switched}
}

func falseAlarms(b *bench) []report.Measure {
	const lasts = 2 * time.Second
	measures := []report.Measure{
		{Label: "Failovers after a stall of 2 s", Target: none()},
		{Label: "Failovers after `CLIENT KILL` of all clients and replicas", Target: none()},
		{Label: "Failovers after 2 s of a full `maxclients`, with all links closed", Target: none()},
	}
	b.trials(len(measures)*min(b.runs, 3), []string{fastDetection}, func(t trial) {
		master, alarm := t.Redis[0], t.number%len(measures)
		conn := master.Client().Conn()
		must := func(args ...any) { harness.Must(b, conn.Do(b.Context(), args...).Err()) }
		closeLinks := func() {
			for _, kind := range []string{"normal", "pubsub", "replica"} {
				must("CLIENT", "KILL", "TYPE", kind)
			}
		}
		switch alarm {
		case 0:
			master.Freeze()
			harness.Sleep(b, lasts)
			master.Thaw()
		case 1:
			closeLinks()
		case 2:
			must("CONFIG", "SET", "maxclients", 1)
			closeLinks()
			harness.Sleep(b, lasts)
			must("CONFIG", "SET", "maxclients", 1000)
		}
		harness.Sleep(b, downAfter+pingPeriod)
		attempts := 0
		for _, events := range t.events {
			attempts = max(attempts, events.Count("+try-failover"))
		}
		b.record(t.product, &measures[alarm], float64(attempts))
	})
	return measures
}

func clientInCrash(b *bench) []report.Measure {
	outage := timing("Longest gap in a go-redis client's writes, in a crash", report.Target{})
	b.trials(b.runs, nil, func(t trial) {
		writer := t.StartWriter(harness.WriterOptions{Client: t.FailoverClient()})
		writer.WaitWrites(20)
		t.Redis[0].Kill()
		writer.WaitWrites(20)
		writer.Stop()
		b.record(t.product, &outage, ms(writer.LongestGap()))
	})
	return []report.Measure{outage}
}

// plannedSwitch holds what a writer meets in one.
type plannedSwitch struct{ gap, held, lost report.Measure }

func newPlannedSwitch(target report.Target) *plannedSwitch {
	return &plannedSwitch{
		gap:  report.Measure{Label: "Longest gap in the writes of a planned switch", Unit: "ms", Target: target},
		held: report.Measure{Label: "The same for a client that retries at once", Unit: "ms"},
		lost: report.Measure{Label: "Acknowledged writes lost, of one each 2 ms", Target: none()},
	}
}

func (s *plannedSwitch) measures() []report.Measure { return []report.Measure{s.gap, s.held, s.lost} }

func (b *bench) switchUnderClient(t trial, s *plannedSwitch, mode ...any) {
	writer := t.StartWriter(harness.WriterOptions{Client: t.FailoverClient()})
	// By default go-redis sleeps for 10 to 20 ms after it has lost a connection.
	eager := t.StartWriter(harness.WriterOptions{Client: t.FailoverClient(func(o *redis.FailoverOptions) { o.MinRetryBackoff = -1 })})
	writer.WaitWrites(20)
	b.requestFailover(t.Agents[0], mode...)
	t.switched()
	writer.WaitWrites(100)
	writer.Stop()
	eager.WaitWrites(1)
	eager.Stop()
	b.record(t.product, &s.gap, ms(writer.LongestGap()))
	b.record(t.product, &s.held, ms(eager.LongestGap()))
	b.record(t.product, &s.lost, float64(len(writer.Lost(t.Master()))))
}

func clientInSwitch(b *bench) []report.Measure {
	s := newPlannedSwitch(atMost(100*time.Millisecond, "under 100 ms"))
	b.trials(b.runs, nil, func(t trial) { b.switchUnderClient(t, s) })
	return s.measures()
}

// clientInCoordinatedSwitch leaves redis-sentinel out, which has no switch that holds writers.
func clientInCoordinatedSwitch(b *bench) []report.Measure {
	s := newPlannedSwitch(faster(50))
	if harness.Valkey9.Installed() {
		b.products = slices.DeleteFunc(slices.Clone(b.products), func(p product) bool { return p == redisSentinel })
		deploy := func() *harness.Cluster {
			return harness.NewCluster(b, harness.ClusterOptions{Name: masterName, DownAfter: downAfter, Release: harness.Valkey9})
		}
		b.trialsOn(batch, deploy, b.runs, func(t trial) { b.switchUnderClient(t, s, "COORDINATED") })
	}
	return s.measures()
}

// requestFailover asks again while an earlier failover is still being tidied up.
func (b *bench) requestFailover(a *harness.Agent, mode ...any) {
	harness.Eventually(b, "a failover to be accepted", func() error {
		err := a.Do(append([]any{"SENTINEL", "FAILOVER", masterName}, mode...)...).Err()
		if err != nil && !strings.HasPrefix(err.Error(), "INPROG") && !strings.HasPrefix(err.Error(), "NOGOODSLAVE") {
			b.Fatalf("SENTINEL FAILOVER: %v", err)
		}
		return err
	})
}
