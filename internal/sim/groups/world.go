// Package groups plays the forming, joining and regrouping of agents in virtual time. Each
// agent runs the real [group.Agent]. Raft, the disks and the network are models. Only tests import it.
package groups

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/group"
)

const (
	tick        = 50 * time.Millisecond
	helloPeriod = 2 * time.Second
	// electionTime is how long a majority takes to miss a leader, and to have another.
	electionTime = 500 * time.Millisecond
)

// World is one deployment.
type World struct {
	now      time.Time
	random   *rand.Rand
	settings group.Settings
	hosts    []*host
	rafts    []*raft
	ports    int

	// Lines has one for each thing that an agent has done, and Violation the first rule that was broken.
	Lines     []string
	Violation string
}

// New starts so many agents, which expect each other and have a master with quorum 2.
func New(size int, seed uint64) *World {
	w := &World{now: time.Unix(1e9, 0), random: rand.New(rand.NewPCG(seed, 0))}
	w.settings = group.Settings{Expect: size, Discovery: true, Heartbeat: 250 * time.Millisecond, DeadAfter: time.Hour, RegroupAfter: 15 * time.Second}
	for i := range size {
		h := &host{w: w, name: string(rune('A' + i))}
		h.move()
		h.start()
		w.hosts = append(w.hosts, h)
	}
	return w
}

func (w *World) newID() string {
	return fmt.Sprintf("%016x%016x%08x", w.random.Uint64(), w.random.Uint64(), w.random.Uint32())
}

// Do makes one change to the host of that name: stops, starts, is-wiped, moves, is-cut-off (from
// the other agents), is-isolated (from the Redis nodes too) or is-back. Those that are cut off reach each other.
func (w *World) Do(name, change string) error {
	i := slices.IndexFunc(w.hosts, func(h *host) bool { return h.name == name })
	if i < 0 {
		return fmt.Errorf("no such host: %s", name)
	}
	switch h := w.hosts[i]; change {
	case "stops":
		h.agent = nil
	case "starts":
		h.start()
	case "is-wiped":
		h.agent, h.disk = nil, disk{}
	case "moves":
		h.move()
	case "is-cut-off", "is-isolated", "is-back":
		h.cutOff, h.offline = change != "is-back", change == "is-isolated"
	default:
		return fmt.Errorf("no such change: %s", change)
	}
	return nil
}

// Pass lets time go by.
func (w *World) Pass(d time.Duration) {
	for end := w.now.Add(d); w.now.Before(end); w.now = w.now.Add(tick) {
		for _, r := range w.rafts {
			r.advance()
		}
		for _, i := range w.random.Perm(len(w.hosts)) {
			w.hosts[i].advance()
		}
		w.checkOneActs()
	}
}

func (w *World) checkOneActs() {
	var acting []string
	for _, r := range w.rafts {
		if r.mayPromote() {
			acting = append(acting, r.name)
		}
	}
	if len(acting) > 1 {
		w.violate(fmt.Sprintf("the groups %v may each promote a node", acting))
	}
}

func (w *World) violate(what string) {
	if w.Violation == "" {
		w.Violation = what
		w.Lines = append(w.Lines, "VIOLATION: "+what)
	}
}

// Group returns the group that may promote a node, with its voters, and whether every agent that runs is one of them.
func (w *World) Group() (description string, whole bool) {
	i := slices.IndexFunc(w.rafts, (*raft).mayPromote)
	if i < 0 {
		return "no group acts", false
	}
	r, names := w.rafts[i], ""
	whole = true
	for _, h := range w.hosts {
		if h.agent != nil && h.raft == r && r.isVoter(h.identity.ID) {
			names += h.name
		} else if h.agent != nil {
			whole = false
		}
	}
	return fmt.Sprintf("%s acts, with %s of %d voters", r.name, names, len(r.voters())), whole && len(names) == len(r.voters())
}

func (w *World) hostAt(addr fsm.Addr) *host {
	for _, h := range w.hosts {
		if h.addr == addr {
			return h
		}
	}
	return nil
}
