package sim

import "time"

const maxHosts = 12

// host is a place in the network. Each agent, node and client has its own.
type host int

// network delays messages, and holds those between hosts that are cut off from each other, as TCP would.
type network struct {
	hosts host
	delay time.Duration
	// cuts counts the faults that part two hosts, and cutSince says since when there has been one.
	cuts     [maxHosts][maxHosts]int
	cutSince [maxHosts][maxHosts]time.Duration
	held     []message
}

type message struct {
	from, to host
	arrive   func()
}

func (n *network) newHost() host {
	n.hosts++
	return n.hosts - 1
}

func (n *network) isCut(a, b host) bool { return n.cuts[a][b] > 0 }

func (w *world) hop() time.Duration { return w.between(w.net.delay/2, w.net.delay*3/2) }

// send has arrive called at the other host, in the process given, if any.
func (w *world) send(from, to host, in *process, arrive func()) {
	if w.net.isCut(from, to) {
		w.net.held = append(w.net.held, message{from, to, func() { in.run(arrive) }})
		return
	}
	w.afterIn(in, w.hop(), arrive)
}

// cut parts each host of one side from each of the other, and returns the function that heals that.
func (w *world) cut(side, other []host) (heal func()) {
	change := func(by int) {
		for _, a := range side {
			for _, b := range other {
				if !w.net.isCut(a, b) {
					w.net.cutSince[a][b], w.net.cutSince[b][a] = w.now, w.now
				}
				w.net.cuts[a][b] += by
				w.net.cuts[b][a] += by
			}
		}
	}
	change(1)
	return func() {
		change(-1)
		w.retransmit()
	}
}

func (w *world) retransmit() {
	const longestRetransmit = 200 * time.Millisecond
	held := w.net.held
	w.net.held = nil
	for _, m := range held {
		if w.net.isCut(m.from, m.to) {
			w.net.held = append(w.net.held, m)
		} else {
			w.after(w.between(0, longestRetransmit), m.arrive)
		}
	}
}
