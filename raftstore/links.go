package raftstore

import (
	"context"
	"errors"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

const (
	// linkIdle is how long an agent keeps a link that it has dialled and has no use for.
	linkIdle = 30 * time.Second
	// refusalLife is how long an agent that has refused a link is not asked for one.
	refusalLife = 10 * time.Second
)

// errNoLink is for an agent that answers and takes no link, as older releases do.
var errNoLink = errors.New("the agent takes no link")

// linkSet holds this agent's links to other agents, whichever side has dialled.
type linkSet struct {
	// life ends all links. accept is given each stream that another agent opens.
	life   context.Context
	accept func(conn net.Conn, words []string)

	mu sync.Mutex
	// open is in the order of age. Two agents that dial each other at once have two links for a while.
	open     []*link
	attempts map[destination]*attempt
	// changed fires when a link or an attempt begins or ends.
	changed wake.Signal
}

type destination struct {
	id   string
	addr fsm.Addr
}

// attempt is a dial that all who need the link share. The set's lock guards it.
type attempt struct {
	ended time.Time
	err   error
}

func newLinkSet(life context.Context, accept func(net.Conn, []string)) *linkSet {
	return &linkSet{life: life, accept: accept, attempts: map[destination]*attempt{}}
}

// newest returns the newest link that matches, or nil. An older one may lead to a host that has restarted.
func (s *linkSet) newest(matches func(*link) bool) *link {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range slices.Backward(s.open) {
		if matches(l) && !l.IsClosed() {
			return l
		}
	}
	return nil
}

func (s *linkSet) to(id string) *link { return s.newest(func(l *link) bool { return l.id == id }) }

// add serves a connection as a link, in the background.
func (s *linkSet) add(conn net.Conn, to destination, dialled bool) error {
	l, err := newLink(bind(s.life, conn), to.id, to.addr, dialled)
	if err != nil {
		return err
	}
	s.change(func() { s.open = append(s.open, l) })
	go func() {
		l.serve(s.accept)
		s.change(func() { s.open = slices.DeleteFunc(s.open, func(other *link) bool { return other == l }) })
	}()
	return nil
}

func (s *linkSet) change(edit func()) {
	defer s.changed.Fire()
	s.mu.Lock()
	defer s.mu.Unlock()
	edit()
}

// attempt calls dial in the background, unless an attempt is under way or was refused lately.
func (s *linkSet) attempt(to destination, dial func(context.Context) (net.Conn, error)) *attempt {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.attempts, func(_ destination, a *attempt) bool {
		return !a.ended.IsZero() && (!errors.Is(a.err, errNoLink) || time.Since(a.ended) > refusalLife)
	})
	if a := s.attempts[to]; a != nil {
		return a
	}
	a := &attempt{}
	s.attempts[to] = a
	go func() {
		conn, err := dial(s.life)
		if err == nil {
			err = s.add(conn, to, true)
		} else if errors.Is(err, errRefused) {
			err = errNoLink
		}
		s.change(func() { a.ended, a.err = time.Now(), err })
	}()
	return a
}

// await returns a link to the agent as soon as either side has made one, or else the attempt's error.
func (s *linkSet) await(ctx context.Context, id string, a *attempt) (l *link, err error) {
	waited := s.changed.Until(ctx, func() bool {
		s.mu.Lock()
		ended := !a.ended.IsZero()
		err = a.err
		s.mu.Unlock()
		l = s.to(id)
		return l != nil || ended
	})
	switch {
	case l != nil:
		return l, nil
	case waited != nil:
		return nil, waited
	case err == nil:
		return nil, net.ErrClosed // it ended as soon as it was made
	}
	return nil, err
}

// closeNeedless closes those of the links dialled by this agent that carry no stream, and that it
// has no use for. Of two links between the same agents, the one dialled by the lower ID stays.
func (s *linkSet) closeNeedless(ownID string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range s.open {
		surplus := l.id < ownID && slices.ContainsFunc(s.open, func(other *link) bool { return other.id == l.id && !other.dialled })
		if l.dialled && l.NumStreams() == 0 && (surplus || time.Since(*l.wanted.Load()) > linkIdle) {
			go l.Close()
		}
	}
}

// keepLinks keeps a link to each member until the node is closed, so that one is there for a
// member that cannot dial this agent.
func (n *node) keepLinks() {
	s := n.store
	for {
		pause := linkPing
		for _, server := range n.servers() {
			if !s.wantLink(destination{id: string(server.ID), addr: s.addrOf(string(server.ID))}) {
				pause = min(linkPing, s.cfg.Heartbeat/2)
			}
		}
		s.links.closeNeedless(s.id)
		if !wake.Sleep(n.life, pause, nil) {
			return
		}
	}
}

// PingMember returns nil if another agent answers on a link that is open. It dials nothing.
func (s *Store) PingMember(id string) error {
	l := s.links.to(id)
	if l == nil {
		return net.ErrClosed
	}
	_, err := l.Ping()
	return err
}
