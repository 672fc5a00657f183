package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/test/bench/report"
	"sentineld/test/harness"
)

const (
	// idleWindow is one period of INFO. rest comes before it, and outlasts what a new group records once:
	// its format after 3 s, and then what each node keeps on disk, with that node's next INFO.
	rest, idleWindow = 16 * time.Second, 10 * time.Second
	// A product that needs longer to start or to fail over is given up.
	startLimit, massLimit = 30 * time.Second, 30 * time.Second
	changes               = 21
)

// scaleRow holds the measures at one number of masters.
type scaleRow struct {
	*bench
	size int

	startUp, cpu, memory, idleWrites report.Measure
	change, changeWrites             report.Measure
	switched, mass, lookup, slowest  report.Measure
}

func scale(size int) func(*bench) []report.Measure {
	return func(b *bench) []report.Measure {
		s := newScaleRow(b, size)
		dir := harness.Dir(b)
		nodes := b.newFleet(size, dir)
		var config []string
		for i, addr := range nodes.masters {
			config = append(config,
				fmt.Sprintf("sentinel monitor m%d %s %d", i, addr, quorum),
				fmt.Sprintf("sentinel down-after-milliseconds m%d %d", i, downAfter.Milliseconds()))
		}
		agents := make([]*harness.Agent, 3)
		for i := range agents {
			agents[i] = harness.NewAgent(b, harness.Options{Config: config, LogDir: dir})
		}
		for _, p := range b.products {
			b.progress(p, "starting %d nodes", 2*size)
			masters, replicas := nodes.start()
			if s.start(p, agents) || p != sentineld && s.startInformed(p, agents, nodes) {
				s.idle(p, agents)
				s.changeOne(p, agents)
				s.killAll(p, agents, masters)
			}
			for _, a := range agents {
				a.Kill()
			}
			killAll(slices.Concat(masters, replicas))
		}
		return append([]report.Measure{s.startUp, s.cpu, s.memory, s.idleWrites, s.change, s.changeWrites, s.switched, s.mass, s.lookup, s.slowest}, s.growth()...)
	}
}

func newScaleRow(b *bench, size int) *scaleRow {
	s := &scaleRow{
		bench: b, size: size,
		startUp:      report.Measure{Label: "Start → every sentinel knows all replicas and peers", Unit: "ms"},
		cpu:          report.Measure{Label: "Idle CPU of a sentinel", Unit: "% of a core"},
		memory:       report.Measure{Label: "Idle memory of a sentinel", Unit: "MB"},
		idleWrites:   report.Measure{Label: "Idle writes to disk in 10 s", Unit: "kB", Target: none()},
		change:       report.Measure{Label: "`SENTINEL SET` on one master", Unit: "ms"},
		changeWrites: report.Measure{Label: "Written to disk for it, on the sentinel asked", Unit: "kB"},
		switched:     report.Measure{Label: "Switched everywhere 30 s after all were killed", More: true, Target: report.Target{Text: "all", Limit: float64(size)}},
		mass:         report.Measure{Label: "All masters killed at once → all switched", Unit: "ms"},
		lookup:       report.Measure{Label: "A look-up in that time, 99th percentile", Unit: "ms"},
		slowest:      report.Measure{Label: "The slowest look-up", Unit: "ms"},
	}
	asMuch := func(factor float64) report.Target {
		return report.Target{Text: fmt.Sprintf("at most %g× as much", factor), Advantage: 1 / factor}
	}
	switch size {
	case 100:
		s.cpu.Target, s.memory.Target, s.mass.Target = asMuch(1), asMuch(2), atMost(downAfter+400*time.Millisecond, "down-after + 400 ms")
	case 1000:
		s.cpu.Target, s.memory.Target, s.mass.Target = asMuch(1), asMuch(2.5), atMost(downAfter+5*time.Second, "down-after + 5 s")
	}
	return s
}

// start reports whether the product came to know everything in time.
func (s *scaleRow) start(p product, agents []*harness.Agent) bool {
	began := time.Now()
	launch(p, agents)
	informed := s.awaitInformed(agents)
	s.record(p, &s.startUp, ms(min(time.Since(began), startLimit)))
	p.of(&s.startUp).Unfinished = !informed
	return informed
}

// startInformed gives another sentinel what it would have written to its files in
// the end. It rewrites them for each node that it finds, which can take minutes.
func (s *scaleRow) startInformed(p product, agents []*harness.Agent, nodes fleet) bool {
	plain := agents[0].Config
	for i, a := range agents {
		a.Config = append(slices.Clone(plain), fmt.Sprintf("sentinel myid %040d", i))
		for m, replica := range nodes.replicas {
			a.Config = append(a.Config, fmt.Sprintf("sentinel known-replica m%d %s", m, replica))
			for j, peer := range agents {
				if j != i {
					a.Config = append(a.Config, fmt.Sprintf("sentinel known-sentinel m%d %s %040d", m, peer.HostPort(), j))
				}
			}
		}
	}
	launch(p, agents)
	for _, a := range agents {
		a.Config = plain
	}
	return s.awaitInformed(agents)
}

func (s *scaleRow) awaitInformed(agents []*harness.Agent) bool {
	deadline := time.Now().Add(startLimit)
	for _, a := range agents {
		for !s.knowsAll(a) {
			if time.Now().After(deadline) {
				return false
			}
			harness.Sleep(s, 50*time.Millisecond+time.Duration(s.size)*time.Millisecond/4)
		}
	}
	return true
}

func (s *scaleRow) knowsAll(a *harness.Agent) bool {
	if raft := a.Raft(); !a.Legacy && (raft["raft_ready"] != "1" || raft["raft_voters"] != "3") {
		return false
	}
	known := 0
	for _, line := range a.Info("sentinel") {
		if strings.HasSuffix(line, ",slaves=1,sentinels=3") {
			known++
		}
	}
	return known == s.size
}

func (s *scaleRow) idle(p product, agents []*harness.Agent) {
	harness.Sleep(s, rest)
	before := s.usage(agents)
	harness.Sleep(s, idleWindow)
	after := s.usage(agents)
	s.record(p, &s.cpu, 100*float64(after.cpu-before.cpu)/float64(after.at.Sub(before.at)))
	s.record(p, &s.memory, after.resident/1e6)
	s.record(p, &s.idleWrites, (after.written-before.written)/1e3)
}

func (s *scaleRow) changeOne(p product, agents []*harness.Agent) {
	client := agents[0].Client()
	// Bolt rewrites the page of the log's last few entries, which at first hold every master.
	for i := range changes {
		harness.Must(s, client.Do(s.Context(), "SENTINEL", "SET", "m0", "failover-timeout", 180_001+i).Err())
	}
	before := s.usage(agents[:1])
	for i := range changes {
		began := time.Now()
		harness.Must(s, client.Do(s.Context(), "SENTINEL", "SET", "m0", "parallel-syncs", 2+i).Err())
		p.of(&s.change).Add(ms(time.Since(began)))
		harness.Sleep(s, 20*time.Millisecond)
	}
	s.record(p, &s.changeWrites, (s.usage(agents[:1]).written-before.written)/changes/1e3)
}

// killAll kills every master, and times look-ups until all have switched on every agent.
func (s *scaleRow) killAll(p product, agents []*harness.Agent, masters []*harness.Process) {
	ctx, cancel := context.WithTimeout(s.Context(), massLimit)
	defer cancel()
	var (
		mu        sync.Mutex
		announced = map[string]int{}
		done      int
		last      time.Time
		wg        sync.WaitGroup
	)
	for _, a := range agents {
		events := a.Client().Subscribe(ctx, "+switch-master")
		context.AfterFunc(ctx, func() { events.Close() })
		_, err := events.Receive(ctx)
		harness.Must(s, err)
		wg.Go(func() {
			for m, err := events.ReceiveMessage(ctx); err == nil; m, err = events.ReceiveMessage(ctx) {
				mu.Lock()
				if announced[m.Payload]++; announced[m.Payload] == len(agents) {
					done, last = done+1, time.Now()
				}
				if done == s.size {
					cancel()
				}
				mu.Unlock()
			}
		})
	}
	killed := time.Now()
	killAll(masters)
	latencies := s.timeLookups(ctx, agents[0])
	wg.Wait()
	if done < s.size {
		last, p.of(&s.mass).Unfinished = time.Now(), true
	}
	s.record(p, &s.switched, float64(done))
	s.record(p, &s.mass, ms(last.Sub(killed)))
	s.record(p, &s.lookup, ms(latencies[len(latencies)*99/100]))
	s.record(p, &s.slowest, ms(latencies[len(latencies)-1]))
}

// timeLookups returns the sorted latencies of a look-up every 5 ms, until ctx ends.
func (s *scaleRow) timeLookups(ctx context.Context, a *harness.Agent) (latencies []time.Duration) {
	options := a.ClientOptions()
	options.ReadTimeout = massLimit
	client := redis.NewClient(options)
	defer client.Close()
	for i := 0; i == 0 || ctx.Err() == nil; i++ {
		began := time.Now()
		err := client.Do(ctx, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", fmt.Sprint("m", i%s.size)).Err()
		latencies = append(latencies, time.Since(began))
		if harness.Sleep(s, 5*time.Millisecond); ctx.Err() == nil {
			harness.Must(s, err)
		}
	}
	slices.Sort(latencies)
	return latencies
}

// growth compares the costs with those at a tenth of the size, if that row has been measured.
func (s *scaleRow) growth() (measures []report.Measure) {
	i := slices.IndexFunc(s.earlier.Rows, func(r report.Row) bool { return r.Name == fmt.Sprint("scale-", s.size/10) })
	if i < 0 {
		return nil
	}
	linear, flat := report.Target{Text: "at most 10×", Limit: 10}, report.Target{Text: "at most 2×", Limit: 2}
	for _, cost := range []struct {
		name   string
		now    *report.Measure
		target report.Target
	}{{"CPU", &s.cpu, linear}, {"memory", &s.memory, linear}, {"start-up", &s.startUp, linear}, {"bytes written for a change", &s.changeWrites, flat}} {
		m := report.Measure{Label: fmt.Sprintf("Growth from %d masters: %s", s.size/10, cost.name), Unit: "×", Derived: true, Target: cost.target}
		for _, before := range s.earlier.Rows[i].Measures {
			for _, p := range s.products {
				if was, is := p.of(&before), p.of(cost.now); cost.now.Label == before.Label && len(was.Values) > 0 && len(is.Values) > 0 && was.Median() > 0 {
					*p.of(&m) = report.Samples{Values: []float64{is.Median() / was.Median()}, Unfinished: is.Unfinished}
				}
			}
		}
		measures = append(measures, m)
	}
	return measures
}
