package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"sentineld/test/bench/report"
	"sentineld/test/harness"
)

const (
	downAfter  = 3 * time.Second
	pingPeriod = time.Second
	masterName = "m"

	// Up to batch deployments stand ready at once. They get their faults stagger
	// apart, and up to a fifth more, which spreads those over the ping period.
	batch   = 10
	stagger = 600 * time.Millisecond
)

type product string

const (
	sentineld      product = "sentineld"
	redisSentinel  product = "redis-sentinel"
	valkeySentinel product = "valkey-sentinel"
)

var allProducts = []product{redisSentinel, valkeySentinel, sentineld}

// of returns the product's column of a measure.
func (p product) of(m *report.Measure) *report.Samples {
	switch p {
	case redisSentinel:
		return &m.Sentinel
	case valkeySentinel:
		return &m.Valkey
	}
	return &m.Sentineld
}

// bench is what an experiment works with.
type bench struct {
	harness.T
	options
	row     string
	started time.Time
	earlier report.Results

	// mu guards the measures while trials run.
	mu sync.Mutex
}

func (b *bench) progress(p product, format string, args ...any) {
	fmt.Fprintf(os.Stderr, "[%s %3.0f s] %s: %s\n", b.row, time.Since(b.started).Seconds(), p, fmt.Sprintf(format, args...))
}

func (b *bench) record(p product, m *report.Measure, value float64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	p.of(m).Add(value)
	b.progress(p, "%s: %.6g %s", m.Label, value, m.Unit)
}

func ms(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func timing(label string, target report.Target) report.Measure {
	return report.Measure{Label: label, Unit: "ms", Chart: true, Target: target}
}

func atMost(limit time.Duration, text string) report.Target {
	return report.Target{Text: text, Limit: ms(limit)}
}

func faster(factor float64) report.Target {
	return report.Target{Text: fmt.Sprintf("%g× faster", factor), Advantage: factor}
}

func none() report.Target { return report.Target{Text: "none"} }

// deploy prepares a master, two replicas and three agents.
func (b *bench) deploy(settings ...string) *harness.Cluster {
	return harness.NewCluster(b, harness.ClusterOptions{Name: masterName, DownAfter: downAfter, Settings: settings})
}

// launch starts a product afresh on the agents' config files. Those lose only
// the one directive that the other sentinels refuse.
func launch(p product, agents []*harness.Agent) {
	for _, a := range agents {
		config := a.Config
		if a.Release = ""; p == valkeySentinel {
			a.Release = harness.Valkey9
		}
		if a.Legacy = p != sentineld; a.Legacy {
			a.Config = slices.DeleteFunc(slices.Clone(config), func(line string) bool { return strings.Contains(line, "crash-down-after") })
		}
		a.Wipe()
		a.Config = config
	}
	for _, a := range agents {
		a.Launch()
	}
}

// reset stops the agents, and restarts the nodes in their first roles.
func reset(c *harness.Cluster) {
	stop(c)
	for _, r := range c.Redis {
		r.Wipe()
		r.WriteConfig()
		r.Start()
	}
	for _, r := range c.Redis[1:] {
		r.WaitSynced(c.Redis[0])
	}
}

func stop(c *harness.Cluster) {
	for _, a := range c.Agents {
		a.Kill()
	}
	for _, r := range c.Redis {
		r.Kill()
	}
}

// trial is one fault on a deployment that is ready.
type trial struct {
	*harness.Cluster
	product product
	// number counts the product's trials from zero.
	number int
	events []*harness.Events
}

// trials runs count trials of each product, on the usual deployment with some more settings.
func (b *bench) trials(count int, settings []string, do func(trial)) {
	b.trialsOn(batch, func() *harness.Cluster { return b.deploy(settings...) }, count, do)
}

// trialsOn makes up to so many deployments, which all products then use in turn.
func (b *bench) trialsOn(most int, deploy func() *harness.Cluster, count int, do func(trial)) {
	clusters := make([]*harness.Cluster, min(count, most))
	for i := range clusters {
		clusters[i] = deploy()
	}
	for _, p := range b.products {
		for done := 0; done < count; done += len(clusters) {
			b.runBatch(p, clusters[:min(len(clusters), count-done)], done, do)
		}
	}
}

func (b *bench) runBatch(p product, clusters []*harness.Cluster, first int, do func(trial)) {
	b.progress(p, "starting %d deployments", len(clusters))
	for _, c := range clusters {
		reset(c)
		launch(p, c.Agents)
	}
	trials := make([]trial, len(clusters))
	for i, c := range clusters {
		c.Start()
		trials[i] = trial{Cluster: c, product: p, number: first + i, events: c.Events()}
	}
	var wg sync.WaitGroup
	for i, t := range trials {
		wg.Go(func() {
			harness.Sleep(b, pingPeriod+time.Duration(i)*stagger+rand.N(stagger/5))
			do(t)
		})
	}
	wg.Wait()
	if b.Failed() || b.Context().Err() != nil {
		b.Fatalf("a trial of %s did not finish", p)
	}
	for _, c := range clusters {
		stop(c)
	}
}

// sideBySide starts every product at once, each with nodes of its own.
func (b *bench) sideBySide() (trials []trial) {
	for _, p := range b.products {
		c := b.deploy()
		launch(p, c.Agents)
		c.Start()
		trials = append(trials, trial{Cluster: c, product: p, events: c.Events()})
	}
	return trials
}

// arrivals waits for an event on every live agent, and returns the times in order.
func (t trial) arrivals(event string) []time.Time {
	var times []time.Time
	for i, events := range t.events {
		if t.Agents[i].Live() {
			times = append(times, events.Wait(event).Time)
		}
	}
	slices.SortFunc(times, time.Time.Compare)
	return times
}

// switched returns when the last live agent announced the switch.
func (t trial) switched() time.Time {
	times := t.arrivals("+switch-master")
	return times[len(times)-1]
}

// sinceQuorum returns the time from the +sdown that completed the quorum until the last live agent announced the switch.
func (b *bench) sinceQuorum(t trial) time.Duration {
	switched := t.switched()
	// The last agent may hear of the switch before its own down-after is over.
	var down []time.Time
	for _, events := range t.events {
		if found := events.Find("+sdown master"); len(found) > 0 {
			down = append(down, found[0].Time)
		}
	}
	if slices.SortFunc(down, time.Time.Compare); len(down) < quorum {
		b.Fatalf("%s switched after %d +sdown", t.product, len(down))
	}
	return switched.Sub(down[quorum-1])
}
