package raftstore

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/group"
)

// peerDialer knows where the other agents are, and opens connections to them.
type peerDialer struct {
	id, version string
	advertise   func() fsm.Addr
	connect     func(context.Context, fsm.Addr) (net.Conn, error)
	// recorded looks a member up in the replicated state.
	recorded func(id string) (fsm.Member, bool)

	// discovery is [Config.Discovery].
	discovery bool

	links   *linkSet
	book    addressBook
	callers callerPool
}

func (b *peerDialer) self() fsm.Member {
	return fsm.Member{ID: b.id, Addr: b.advertise(), Version: b.version}
}

// unreachableError marks the failure to connect to an address, or to log in there.
type unreachableError struct{ error }

func (e unreachableError) Unwrap() error { return e.error }

// dial makes a connection of its own for a channel.
func (b *peerDialer) dial(ctx context.Context, addr fsm.Addr, g greeting) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	conn, err := b.connect(ctx, addr)
	if err != nil {
		return nil, unreachableError{err}
	}
	g.from = b.self() // after the dial, which may have shown the agent its own address
	if err := upgrade(ctx, conn, g); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

func (b *peerDialer) openStream(ctx context.Context, l *link, g greeting) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	g.from = b.self()
	return l.open(ctx, g)
}

func (b *peerDialer) attemptLink(to destination) *attempt {
	return b.links.attempt(to, func(ctx context.Context) (net.Conn, error) {
		return b.dial(ctx, to.addr, greeting{channel: channelLink, target: to.id})
	})
}

// wantLink has a link to an agent made in the background, or kept. It reports false if it is missing.
func (b *peerDialer) wantLink(to destination) bool {
	switch l := b.links.to(to.id); {
	case to.id == b.id:
	case l != nil:
		l.want()
	case to.addr.IsZero():
		return false
	default:
		b.attemptLink(to)
		return false
	}
	return true
}

// dialMember opens a channel to a member: a stream on their link, or else, to an agent of a
// release without links, a connection.
func (b *peerDialer) dialMember(ctx context.Context, channel, group, id string) (net.Conn, error) {
	g := greeting{channel: channel, group: group, target: id}
	if l := b.links.to(id); l != nil {
		if conn, err := b.openStream(ctx, l, g); err == nil || !l.IsClosed() {
			return conn, err
		}
	}
	addr := b.addrOf(id)
	if addr.IsZero() {
		return nil, fmt.Errorf("the address of member %s is not known", id)
	}
	l, err := b.links.await(ctx, id, b.attemptLink(destination{id: id, addr: addr}))
	switch {
	case errors.Is(err, errNoLink):
		return b.dial(ctx, addr, g)
	case err != nil:
		return nil, err
	}
	return b.openStream(ctx, l, g)
}

// dialAddr opens a channel to whoever is at an address. Only a dial shows who that is, so the
// link to an agent that has the address is used only once a dial has failed.
func (b *peerDialer) dialAddr(ctx context.Context, addr fsm.Addr, g greeting) (net.Conn, error) {
	hasAddr := func(l *link) bool { return l.addr == addr && (g.target == "" || g.target == l.id) }
	l := b.links.newest(hasAddr)
	if l == nil || !l.onlyWay.Load() {
		conn, err := b.dial(ctx, addr, g)
		_, unreachable := errors.AsType[unreachableError](err)
		if l = b.links.newest(hasAddr); l == nil || !unreachable || ctx.Err() != nil {
			return conn, err
		}
		l.onlyWay.Store(true)
	}
	return b.openStream(ctx, l, g)
}

// member returns the best knowledge of an agent. Only its ID is sure to be set.
func (b *peerDialer) member(id string) fsm.Member {
	if id == b.id {
		return b.self()
	}
	b.book.mu.Lock()
	entry, ok := b.book.entries[id]
	b.book.mu.Unlock()
	if ok {
		return entry.member
	}
	if member, ok := b.recorded(id); ok {
		return member
	}
	return fsm.Member{ID: id}
}

func (b *peerDialer) addrOf(id string) fsm.Addr { return b.member(id).Addr }

// callOutsider sends one request to an agent of any group or none. One that describes itself is
// offered a link, because it may have no other way to ask in return. A link lets it in without a
// password, so that is only for an agent with which this one would form a group.
func (b *peerDialer) callOutsider(ctx context.Context, addr fsm.Addr, id string, req request) (reply, error) {
	ctx, cancel := context.WithTimeout(ctx, rpcTimeout)
	defer cancel()
	conn, err := b.dialAddr(ctx, addr, greeting{channel: channelCall, target: id})
	if err != nil {
		return reply{}, err
	}
	defer conn.Close()
	rep, err := newCaller(conn).call(ctx, req)
	if (b.discovery || req.Listed) && group.ValidID(rep.Description.ID) {
		b.wantLink(destination{id: rep.Description.ID, addr: addr})
	}
	return rep, err
}

// addressBook holds what members last said of themselves. It overrides the
// replicated record, which cannot change while there is no leader.
type addressBook struct {
	mu      sync.Mutex
	entries map[string]bookEntry
}

type bookEntry struct {
	member  fsm.Member
	learned time.Time
}

// bookSize is far above the size of any group. Past it, the oldest entry goes.
const bookSize = 256

func (b *addressBook) learn(member fsm.Member) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.entries == nil {
		b.entries = map[string]bookEntry{}
	}
	b.entries[member.ID] = bookEntry{member: member, learned: time.Now()}
	if len(b.entries) > bookSize {
		oldest := member.ID
		for id, e := range b.entries {
			if e.learned.Before(b.entries[oldest].learned) {
				oldest = id
			}
		}
		delete(b.entries, oldest)
	}
}
