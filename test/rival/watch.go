//go:build netns

package main

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const pollPeriod = 250 * time.Millisecond

// sight is what a process last answered. The zero value is no answer.
type sight struct {
	// names is an agent's master, or the node that a replica follows.
	names string
	// The rest is about nodes. One with foreign data holds the neighbour's.
	master, linked, writable, foreign bool
}

// watch polls one run of a process from the clients' host.
type watch struct {
	name, addr string
	member     *member
	isAgent    bool
	// nextDoor marks an agent of the neighbour.
	nextDoor bool
	moved    bool
	cancel   context.CancelFunc

	// sight is guarded by the observer's lock.
	sight sight

	mu   sync.Mutex
	link *link
}

// ask sends commands once more if the connection was closed, as an agent's CLIENT KILL does.
func (w *watch) ask(commands ...[]any) []*redis.Cmd {
	w.mu.Lock()
	defer w.mu.Unlock()
	wasOpen, start := w.link.conn != nil, time.Now()
	replies := w.link.send(commands...)
	if wasOpen && w.link.conn == nil && time.Since(start) < replyTimeout {
		return w.link.send(commands...)
	}
	return replies
}

func (w *watch) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.link.close()
}

func (w *watch) look() sight {
	if w.isAgent {
		return w.lookAtAgent()
	}
	return w.lookAtNode()
}

func (w *watch) lookAtAgent() sight {
	addr, err := w.ask([]any{"SENTINEL", "GET-MASTER-ADDR-BY-NAME", masterName})[0].StringSlice()
	if err != nil || len(addr) != 2 {
		return sight{}
	}
	// To the clients beside an agent, the loopback address is that agent's host.
	if addr[0] == "127.0.0.1" {
		addr[0], _, _ = net.SplitHostPort(w.addr)
	}
	return sight{names: net.JoinHostPort(addr[0], addr[1])}
}

func (w *watch) lookAtNode() sight {
	replies := w.ask([]any{"ROLE"}, []any{"GET", neighbourKey}, probe())
	role, err := replies[0].Slice()
	if err != nil || len(role) < 3 {
		return sight{}
	}
	s := sight{master: role[0] == "master", foreign: replies[1].Err() == nil, writable: accepted(replies[2])}
	if !s.master {
		s.names, s.linked = fmt.Sprint(role[1], ":", role[2]), role[3] == "connected"
	}
	return s
}

// describe tells a sight, with nameOf to turn an address into a name.
func (w *watch) describe(s sight, nameOf func(string) string) string {
	var text string
	switch {
	case s == sight{}:
		return "does not answer"
	case w.isAgent:
		return "names " + nameOf(s.names)
	case s.master && s.writable:
		text = "is a master"
	case s.master:
		text = "is a master that refuses writes"
	case s.linked:
		text = "follows " + nameOf(s.names)
	default:
		text = "has no link to " + nameOf(s.names)
	}
	if s.foreign {
		text += ", with the neighbour's data"
	}
	return text
}
