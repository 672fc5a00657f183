package raftstore

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"sentineld/fsm"
)

// peerDialer knows where the other agents are, and opens connections to them.
type peerDialer struct {
	id, version string
	advertise   func() fsm.Addr
	connect     func(context.Context, fsm.Addr) (net.Conn, error)
	// recorded looks a member up in the replicated state.
	recorded func(id string) (fsm.Member, bool)

	book    addressBook
	callers callerPool
}

func (b *peerDialer) self() fsm.Member {
	return fsm.Member{ID: b.id, Addr: b.advertise(), Version: b.version}
}

func (b *peerDialer) dial(ctx context.Context, addr fsm.Addr, g greeting) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	conn, err := b.connect(ctx, addr)
	if err != nil {
		return nil, err
	}
	g.from = b.self() // after the dial, which may have shown the agent its own address
	if err := upgrade(ctx, conn, g); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

func (b *peerDialer) dialMember(ctx context.Context, channel, group, id string) (net.Conn, error) {
	addr := b.addrOf(id)
	if addr.IsZero() {
		return nil, fmt.Errorf("the address of member %s is not known", id)
	}
	return b.dial(ctx, addr, greeting{channel: channel, group: group, target: id})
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

// callOutsider sends one request to an agent of any group or none.
func (b *peerDialer) callOutsider(ctx context.Context, addr fsm.Addr, id string, req request) (reply, error) {
	ctx, cancel := context.WithTimeout(ctx, rpcTimeout)
	defer cancel()
	conn, err := b.dial(ctx, addr, greeting{channel: channelCall, target: id})
	if err != nil {
		return reply{}, err
	}
	defer conn.Close()
	return newCaller(conn).call(ctx, req)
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
