package raftstore

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/group"
)

// op is a request on the call channel, which carries one JSON document each way in turn.
type op string

const (
	// Any agent answers these, also to outsiders.
	opDescribe op = "describe"
	opPromise  op = "promise"
	opSave     op = "save"
	opRestore  op = "restore"
	opRecover  op = "recover"
	// Any member answers these.
	opAsk      op = "ask"
	opLeave    op = "leave"
	opFormat   op = "format"
	opChecksum op = "checksum"
	// The leader answers these.
	opPropose  op = "propose"
	opSync     op = "sync"
	opJoin     op = "join"
	opPromote  op = "promote"
	opRemove   op = "remove"
	opPrune    op = "prune"
	opTransfer op = "transfer"
	opMembers  op = "members"
)

const (
	maxMessage  = 256 << 20
	keptMessage = 16 << 10
	idleCallers = 4
	// callerIdle is how long a connection may wait for its next request.
	callerIdle = 5 * time.Minute
)

// errNotLeader asks the caller to try again with whoever leads next.
var errNotLeader = fsm.Error{Code: "not-leader", Message: "this agent does not lead the group"}

type request struct {
	Op     op         `json:"op"`
	Member fsm.Member `json:"member,omitzero"`
	Data   []byte     `json:"data,omitempty"`
	// Listed says that the caller was told to join the agent, and did not merely hear of it.
	Listed bool `json:"listed,omitempty"`
	// Replaces is the group in whose place the caller means to bootstrap one.
	Replaces string `json:"replaces,omitempty"`
	// Index names the state whose checksum is wanted.
	Index uint64 `json:"index,omitempty"`
	// DryRun asks only what would be done.
	DryRun bool `json:"dry_run,omitempty"`
}

type reply struct {
	Err         *fsm.Error        `json:"err,omitempty"`
	Index       uint64            `json:"index,omitempty"`
	Epoch       uint64            `json:"epoch,omitempty"`
	Data        []byte            `json:"data,omitempty"`
	Members     []group.Member    `json:"members,omitempty"`
	Description group.Description `json:"description,omitzero"`
	Format      int               `json:"format,omitempty"`
	// resent says that an earlier copy of the request got no answer, and may have been carried out.
	resent bool
}

// isRefusal reports whether err is the other side's answer, not a failure to get one.
func isRefusal(err error) bool {
	_, ok := errors.AsType[fsm.Error](err)
	return ok
}

// caller is one end of a call channel.
type caller struct {
	conn    net.Conn
	limit   *io.LimitedReader
	decoder *json.Decoder
}

func newCaller(conn net.Conn) *caller {
	limit := &io.LimitedReader{R: conn}
	return &caller{conn: conn, limit: limit, decoder: json.NewDecoder(limit)}
}

func receive[T request | reply](c *caller) (message T, err error) {
	c.limit.N = maxMessage
	err = c.decoder.Decode(&message)
	// A decoder keeps the buffer of its largest message. Only a line break can be left in it, because the two sides take turns.
	if maxMessage-c.limit.N > keptMessage {
		c.decoder = json.NewDecoder(c.limit)
	}
	return message, err
}

func send[T request | reply](c *caller, message T) error {
	return json.NewEncoder(c.conn).Encode(message)
}

// call closes the connection unless the other side answered.
func (c *caller) call(ctx context.Context, req request) (rep reply, err error) {
	keep := context.AfterFunc(ctx, func() { c.conn.Close() })
	if err = send(c, req); err == nil {
		rep, err = receive[reply](c)
	}
	if !keep() || err != nil {
		c.conn.Close()
		return reply{}, cmp.Or(ctx.Err(), err)
	}
	if rep.Err != nil {
		return rep, *rep.Err
	}
	return rep, nil
}

// callerPool keeps connections to members open, so that a vote costs no handshake.
type callerPool struct {
	mu   sync.Mutex
	idle map[string][]*caller
}

func (p *callerPool) take(id string) *caller {
	p.mu.Lock()
	defer p.mu.Unlock()
	list := p.idle[id]
	if len(list) == 0 {
		delete(p.idle, id)
		return nil
	}
	p.idle[id] = list[:len(list)-1]
	return list[len(list)-1]
}

func (p *callerPool) put(id string, c *caller) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.idle == nil {
		p.idle = map[string][]*caller{}
	}
	if len(p.idle[id]) >= idleCallers {
		c.conn.Close()
		return
	}
	p.idle[id] = append(p.idle[id], c)
}

// closeIdle closes the connections to all but the members given.
func (p *callerPool) closeIdle(keep ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for id, list := range p.idle {
		if slices.Contains(keep, id) {
			continue
		}
		for _, c := range list {
			c.conn.Close()
		}
		delete(p.idle, id)
	}
}

// call sends a request to a member, or handles it if that is this agent. A
// request may arrive twice.
func (n *node) call(ctx context.Context, id string, req request) (reply, error) {
	s := n.store
	if id == s.id {
		return n.handle(ctx, req)
	}
	for resent := false; ; resent = true {
		c := s.callers.take(id)
		pooled := c != nil
		if !pooled {
			conn, err := s.dialMember(ctx, channelCall, n.group, id)
			if err != nil {
				return reply{}, err
			}
			c = newCaller(conn)
		}
		rep, err := c.call(ctx, req)
		if err == nil || isRefusal(err) {
			s.callers.put(id, c)
			rep.resent = resent
			return rep, err
		}
		if !pooled || ctx.Err() != nil {
			return rep, err
		}
	}
}

func (s *Store) serveCalls(ctx context.Context, conn net.Conn, g greeting) {
	c := newCaller(bind(ctx, conn))
	defer c.conn.Close()
	for conn.SetDeadline(time.Now().Add(callerIdle)) == nil {
		req, err := receive[request](c)
		if err != nil {
			return
		}
		rep, err := s.handle(ctx, g, req)
		if err != nil {
			refusal, ok := errors.AsType[fsm.Error](err)
			if !ok {
				refusal = fsm.Error{Code: "failed", Message: err.Error()}
			}
			rep.Err = &refusal
		}
		if send(c, rep) != nil {
			return
		}
	}
}

func (s *Store) handle(ctx context.Context, g greeting, req request) (reply, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*s.leaderWait())
	defer cancel()
	switch n := s.node.Load(); {
	case req.Op == opDescribe:
		return reply{Description: s.keeper.describe(g.from, req.Listed)}, nil
	case req.Op == opPromise:
		return reply{}, s.keeper.promise(g.from.ID, req.Replaces)
	case req.Op == opSave:
		return s.save(ctx)
	case req.Op == opRestore:
		return reply{}, s.restore(ctx, req.Data)
	case req.Op == opRecover:
		return s.keeper.recoverNow(ctx, req.DryRun)
	case n == nil || n.group != g.group:
		return reply{}, errors.New("only members may ask that")
	default:
		return n.handle(ctx, req)
	}
}

func (n *node) handle(ctx context.Context, req request) (reply, error) {
	switch req.Op {
	case opAsk:
		answer, err := n.store.cfg.Answer(ctx, req.Data)
		return reply{Data: answer}, err
	case opFormat:
		return reply{Format: fsm.FormatVersion}, nil
	case opChecksum:
		return n.tellChecksum(ctx, req.Index), nil
	case opLeave:
		return reply{}, n.store.Leave(ctx)
	}
	l := n.leader.Load()
	if l == nil {
		return reply{}, errNotLeader
	}
	return l.handle(ctx, req)
}

// Ask sends a question to a member's Config.Answer.
func (s *Store) Ask(ctx context.Context, id string, question []byte) ([]byte, error) {
	n := s.node.Load()
	if n == nil {
		return nil, ErrNoQuorum
	}
	rep, err := n.call(ctx, id, request{Op: opAsk, Data: question})
	return rep.Data, err
}
