//go:build netns

package main

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"sentineld/test/harness"
	"sentineld/test/rival/judge"
)

// observer sees what a client can see: whom the agents name, and what the nodes say and accept.
type observer struct {
	ctx      context.Context
	dial     harness.DialFunc
	timeline *timeline
	wg       sync.WaitGroup

	mu      sync.Mutex
	watches []*watch
	// nodes holds a way to reach each address that a node has had.
	nodes map[string]harness.Node
	names map[string]string
	// named is the master that most agents last named.
	named          string
	step           int
	switchesInStep int
	repeats        int
	lastSample     time.Time
	// outageWithMajority stands still while no majority of the groupSize agents runs.
	outage, outageWithMajority outageClock
	groupSize                  int
	// stuck says for each steady client whether its last write failed.
	stuck map[string]bool
}

func newObserver(t harness.T, dial harness.DialFunc, line *timeline) *observer {
	o := &observer{
		ctx: t.Context(), dial: dial, timeline: line, lastSample: time.Now(),
		nodes: map[string]harness.Node{}, names: map[string]string{}, stuck: map[string]bool{},
	}
	t.Cleanup(o.wg.Wait)
	o.wg.Go(func() { every(o.ctx, pollPeriod, o.sample) })
	return o
}

// every calls f now and after each period, until ctx ends.
func every(ctx context.Context, period time.Duration, f func()) {
	for ctx.Err() == nil {
		f()
		// All polls of a play fall on the same instants, which saves waking the program for each.
		time.Sleep(time.Until(time.Now().Truncate(period).Add(period)))
	}
}

func (o *observer) watchNode(m *member) { o.watch(&watch{member: m}) }

func (o *observer) watchAgent(m *member, nextDoor bool) {
	o.watch(&watch{member: m, isAgent: true, nextDoor: nextDoor})
}

func (o *observer) watch(w *watch) {
	m := w.member
	ctx, cancel := context.WithCancel(o.ctx)
	w.name, w.addr, w.moved, w.link, w.cancel = m.name, m.Addr(), m.moved, newLink(m.Node, o.dial), cancel
	m.watch = w
	o.timeline.note("  %s runs at %s", w.name, w.addr)
	o.mu.Lock()
	defer o.mu.Unlock()
	o.watches, o.names[w.addr], o.nodes[w.addr] = append(o.watches, w), w.name, *m.Node
	o.wg.Go(func() {
		defer w.close()
		every(ctx, pollPeriod, func() {
			if s := w.look(); ctx.Err() == nil {
				o.saw(w, s)
			}
		})
	})
}

func (o *observer) forget(m *member) {
	m.watch.cancel()
	o.mu.Lock()
	defer o.mu.Unlock()
	o.watches = slices.DeleteFunc(o.watches, func(w *watch) bool { return w == m.watch })
}

func (o *observer) saw(w *watch, s sight) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if s != w.sight {
		w.sight = s
		o.timeline.note("    %s %s", w.name, w.describe(s, o.nameOf))
	}
}

func (o *observer) nameOf(addr string) string { return cmp.Or(o.names[addr], addr) }

func (o *observer) sample() {
	o.mu.Lock()
	defer o.mu.Unlock()
	named := o.majorityNames()
	if named != "" && named != o.named {
		o.named = named
		o.switchesInStep++
		if o.switchesInStep > 1 {
			o.repeats++
		}
	}
	running := o.runningAgents()
	if running == 0 { // neither product can be asked, and clients stay with the last master
		named = o.named
	}
	served, elapsed := o.usable(named, false), time.Since(o.lastSample)
	o.lastSample = o.lastSample.Add(elapsed)
	o.outage.add(elapsed, served)
	if 2*running <= o.groupSize {
		elapsed = 0
	}
	o.outageWithMajority.add(elapsed, served)
}

func (o *observer) runningAgents() (running int) {
	for _, w := range o.watches {
		if w.isAgent && !w.nextDoor {
			running++
		}
	}
	return running
}

// majorityNames returns the master that more than half of the answering agents name, if any.
func (o *observer) majorityNames() string {
	votes, answering := map[string]int{}, 0
	for _, w := range o.watches {
		if w.isAgent && !w.nextDoor && w.sight.names != "" {
			votes[w.sight.names]++
			answering++
		}
	}
	for addr, n := range votes {
		if 2*n > answering {
			return addr
		}
	}
	return ""
}

func (o *observer) nodeAt(addr string) *watch {
	for _, w := range o.watches {
		if !w.isAgent && w.addr == addr {
			return w
		}
	}
	return nil
}

// usable reports whether addr is a master that takes writes, and has the data of the deployment that asks.
func (o *observer) usable(addr string, nextDoor bool) bool {
	w := o.nodeAt(addr)
	return w != nil && w.sight.master && w.sight.writable && w.sight.foreign == nextDoor
}

func (o *observer) astray(w *watch) bool {
	return w.isAgent && (!o.usable(w.sight.names, w.nextDoor) || !w.nextDoor && w.sight.names != o.named)
}

// disorder says what a product has yet to put right, or nothing.
func (o *observer) disorder() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.usable(o.majorityNames(), false) {
		return "there is no usable master"
	}
	for _, w := range o.watches {
		// A node that has never reached a master from its new address is one that no agent can know.
		excused := w.isAgent || w.addr == o.named || w.sight.foreign || w.moved && !w.sight.master && w.sight.names != o.named
		if o.astray(w) || !excused && !w.sight.linked {
			return w.name + " " + w.describe(w.sight, o.nameOf)
		}
	}
	for name, stuck := range o.stuck {
		if stuck {
			return name + " cannot write"
		}
	}
	return ""
}

func (o *observer) beginStory(groupSize int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.lastSample, o.groupSize, o.repeats = time.Now(), groupSize, 0
	o.outage, o.outageWithMajority = outageClock{}, outageClock{}
}

func (o *observer) beginStep(number int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.step, o.switchesInStep = number, 0
}

func (o *observer) currentStep() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.step
}

func (o *observer) lastNamed() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.named
}

// pids returns the processes of all nodes and agents.
func (o *observer) pids() (pids []int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, w := range o.watches {
		if w.member.supervised {
			pids = append(pids, harness.Children(w.member.PID())...)
		} else {
			pids = append(pids, w.member.PID())
		}
	}
	return pids
}

// lookUp returns a link to the master that the agent whose turn it is names, or
// else the next that answers. If none does, it is the last master, as client libraries have it.
func (o *observer) lookUp(turn int) *link {
	o.mu.Lock()
	defer o.mu.Unlock()
	var answers []string
	for _, w := range o.watches {
		if _, known := o.nodes[w.sight.names]; known && w.isAgent && !w.nextDoor {
			answers = append(answers, w.sight.names)
		}
	}
	node := o.nodes[o.named]
	if len(answers) > 0 {
		node = o.nodes[answers[turn%len(answers)]]
	}
	return newLink(&node, o.dial)
}

func (o *observer) wrote(client, addr string, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch was := o.stuck[client]; {
	case err != nil && !was:
		o.timeline.note("    %s fails on %s: %.60v", client, o.nameOf(addr), err)
	case err == nil && was:
		o.timeline.note("    %s writes to %s", client, o.nameOf(addr))
	}
	o.stuck[client] = err != nil
}

// outcome returns all but what the master holds, and that master if there is one.
func (o *observer) outcome() (judge.Outcome, *member) {
	o.mu.Lock()
	defer o.mu.Unlock()
	named := o.majorityNames()
	outcome := judge.Outcome{
		Served: o.usable(named, false), Repeats: o.repeats,
		Outage: o.outage.longest, OutageWithMajority: o.outageWithMajority.longest,
	}
	for _, w := range o.watches {
		if o.astray(w) {
			outcome.Astray++
		}
		if w.sight.master && !w.sight.foreign {
			outcome.Masters++
		}
	}
	for _, stuck := range o.stuck {
		if stuck {
			outcome.Astray++
		}
	}
	if w := o.nodeAt(named); w != nil && w.sight.master {
		return outcome, w.member
	}
	return outcome, nil
}
