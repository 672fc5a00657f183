package sim

import "time"

// queue holds what is yet to happen, in a heap. Events of one instant happen in the order in which they were added.
type queue struct {
	now    time.Duration
	added  uint64
	events []event
}

type event struct {
	at    time.Duration
	order uint64
	// in, if set, is the process in which do runs.
	in *process
	do func()
}

func (e *event) before(other *event) bool {
	return e.at < other.at || e.at == other.at && e.order < other.order
}

// after has do called once d has passed.
func (q *queue) after(d time.Duration, do func()) { q.afterIn(nil, d, do) }

func (q *queue) afterIn(p *process, d time.Duration, do func()) {
	q.added++
	h := append(q.events, event{at: q.now + max(d, 0), order: q.added, in: p, do: do})
	for i := len(h) - 1; i > 0 && h[i].before(&h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
	q.events = h
}

func (q *queue) pop() event {
	h, first := q.events, q.events[0]
	h[0] = h[len(h)-1]
	h = h[:len(h)-1]
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].before(&h[child]) {
			child++
		}
		if !h[child].before(&h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	q.events = h
	return first
}

func (q *queue) runUntil(end time.Duration) {
	for len(q.events) > 0 && q.events[0].at <= end {
		e := q.pop()
		q.now = e.at
		e.in.run(e.do)
	}
	q.now = end
}

// process is one run of a program. A restart makes a new one.
type process struct {
	dead, frozen bool
	backlog      []func()
}

func (p *process) running() bool { return !p.dead && !p.frozen }

// run calls do now, or when the process thaws, or never if it is dead. A nil process always runs.
func (p *process) run(do func()) {
	switch {
	case p == nil || p.running():
		do()
	case !p.dead:
		p.backlog = append(p.backlog, do)
	}
}

func (p *process) thaw() {
	backlog := p.backlog
	p.frozen, p.backlog = false, nil
	for _, do := range backlog {
		p.run(do)
	}
}
