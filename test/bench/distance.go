//go:build netns

package main

import (
	"time"

	"sentineld/test/bench/report"
	"sentineld/test/harness"
	"sentineld/test/netns"
)

const roundTrip = 50 * time.Millisecond

// farApart gives each agent and each Redis node a host of its own.
func farApart(b *bench) []report.Measure {
	trip := report.Measure{Label: "A `PING` from one sentinel's host to another", Unit: "ms"}
	agreed := report.Measure{Label: "Quorum of `+sdown` → `+switch-master` everywhere", Unit: "ms", Target: atMost(350*time.Millisecond, "350 ms")}
	gaveUp := report.Measure{Label: "Crashes left out above, for want of a switch in 30 s", Target: none()}
	planned := newPlannedSwitch(report.Target{})
	labs := map[*harness.Cluster]*netns.Cluster{}
	deploy := func() *harness.Cluster {
		c := netns.NewCluster(b, harness.ClusterOptions{Name: masterName, DownAfter: downAfter})
		c.Spread(roundTrip)
		labs[c.Cluster] = c
		return c.Cluster
	}
	b.trialsOn(batch/2, deploy, 2*b.runs, func(t trial) {
		if t.number%2 == 1 {
			b.switchUnderClient(t, planned)
			return
		}
		if t.product == sentineld { // this measures the links, which all products share
			b.record(t.product, &trip, ms(b.timePing(labs[t.Cluster])))
		}
		t.Redis[0].Kill()
		if b.switchesInTime(t) {
			b.record(t.product, &agreed, ms(b.sinceQuorum(t)))
		}
	})
	for _, p := range b.products {
		b.record(p, &gaveUp, float64(b.runs-len(p.of(&agreed).Values)))
	}
	return append([]report.Measure{trip, agreed, gaveUp}, planned.measures()...)
}

// switchesInTime is false for sentinels whose votes split, as they try again only minutes later.
func (b *bench) switchesInTime(t trial) bool {
	for end := time.Now().Add(massLimit); time.Now().Before(end); harness.Sleep(b, pingPeriod) {
		if t.events[0].Count("+switch-master") > 0 {
			return true
		}
	}
	return false
}

func (b *bench) timePing(c *netns.Cluster) time.Duration {
	conn, err := c.Hosts(c.Agents[0].Node)[0].Dial(b.Context(), "tcp", c.Agents[1].Addr())
	harness.Must(b, err)
	defer conn.Close()
	began := time.Now()
	harness.Must(b, conn.SetDeadline(began.Add(harness.Patience)))
	_, err = conn.Write([]byte("PING\r\n"))
	harness.Must(b, err)
	_, err = conn.Read(make([]byte, 1))
	harness.Must(b, err)
	return time.Since(began)
}
