package raftstore

import (
	"context"
	"errors"
	"io"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"sentineld/internal/wake"
)

const (
	// pooledConns is one each for heartbeats, for entries and for the news of commits.
	pooledConns = 3
	rpcTimeout  = 2 * time.Second
	dialTimeout = time.Second
	redialPause = 50 * time.Millisecond
)

var errStuck = errors.New("this agent has stopped committing")

// transport is Raft's network transport over the channels to other members. It
// also keeps the leader's record of when each member last answered.
type transport struct {
	*raft.NetworkTransport
	node     *node
	stream   *stream
	receiver *receiver
	// started is closed once node.raft is set.
	started chan struct{}

	backlog backlog
	// stuckAt is when this agent, as a leader, last held back an append because it could not commit.
	stuckAt atomic.Pointer[time.Time]

	// handedOver is the last term in which a member may act on this agent's order to start an election.
	handedOver atomic.Uint64

	mu       sync.Mutex
	progress map[string]progress
	// telling holds the members to which the news of a commit is on its way.
	telling map[string]bool
	// answered fires when progress changes.
	answered wake.Signal
}

// progress is what a leader knows of one member.
type progress struct {
	heard time.Time
	// The rest holds for term. followed is when the latest request that the member accepted was sent.
	term     uint64
	followed time.Time
	// matched is the last log index that the member is known to hold, and matchedTerm the term of that entry.
	matched, matchedTerm uint64
	// installed is the index of the last snapshot that it has taken.
	installed uint64
	// told is the last index that it was told is committed. header is that of this leader's requests.
	told   uint64
	header raft.RPCHeader
}

func newTransport(n *node, log hclog.Logger) *transport {
	s := &stream{node: n, incoming: make(chan net.Conn)}
	return &transport{
		NetworkTransport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
			Stream: s, Logger: log, MaxPool: pooledConns, Timeout: rpcTimeout,
			MaxRPCsInFlight:         1, // no pipelining, so that every append passes through AppendEntries
			MsgpackUseNewTimeFormat: true,
		}),
		node: n, stream: s, receiver: newReceiver(n),
		started: make(chan struct{}), progress: map[string]progress{}, telling: map[string]bool{},
	}
}

// start is called once node.raft is set.
func (t *transport) start() {
	close(t.started)
	go t.receiver.run(t.NetworkTransport.Consumer())
}

func (t *transport) Consumer() <-chan raft.RPC { return t.receiver.toRaft }

// SetHeartbeatHandler declines Raft's fast path for heartbeats. That changes the term beside the
// main loop, which may then count the votes of one term towards the next: two leaders in one term.
func (t *transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntries keeps trying for as long as the request is current. Left to
// Raft, a member that was away would wait out a back-off of up to ten seconds,
// and with it every commit that needs this member.
func (t *transport) AppendEntries(id raft.ServerID, target raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	<-t.started
	n := t.node
	for {
		sent, err := time.Now(), errStuck
		if n.stuck() {
			t.stuckAt.Store(&sent)
		} else {
			err = retryStale(func() error { return t.NetworkTransport.AppendEntries(id, target, req, resp) })
		}
		if err == nil {
			t.record(string(id), sent, req, resp)
			t.passCommitsOn()
			return nil
		}
		running := wake.Sleep(n.life, redialPause, nil)
		if !running || !n.leads(req.Term) || !n.isMember(string(id)) {
			return err
		}
	}
}

// InstallSnapshot keeps this leader from counting as stuck while a member takes a snapshot that
// is new to it. A slow one would otherwise begin again in each term.
func (t *transport) InstallSnapshot(id raft.ServerID, target raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, content io.Reader) error {
	if req.LastLogIndex > t.progressOf(string(id)).installed {
		content = advancingReader{content, &t.backlog}
	}
	err := t.NetworkTransport.InstallSnapshot(id, target, req, resp, content)
	t.mu.Lock()
	defer t.mu.Unlock()
	if p := t.progress[string(id)]; err == nil && resp.Success && p.term == req.Term {
		p.installed = req.LastLogIndex
		t.progress[string(id)] = p
	}
	return err
}

type advancingReader struct {
	io.Reader
	backlog *backlog
}

func (r advancingReader) Read(b []byte) (int, error) {
	r.backlog.advance(time.Now())
	return r.Reader.Read(b)
}

// wasJustStuck keeps a leader that could not commit out of the next election. It notices first
// that there is no leader, and has the longest log, so it would win again and again.
func (t *transport) wasJustStuck() bool {
	at := t.stuckAt.Load()
	return at != nil && time.Since(*at) < t.node.store.leaderWait()
}

func (t *transport) RequestVote(id raft.ServerID, target raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	if t.wasJustStuck() {
		return errStuck
	}
	return retryStale(func() error { return t.NetworkTransport.RequestVote(id, target, req, resp) })
}

func (t *transport) RequestPreVote(id raft.ServerID, target raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	if t.wasJustStuck() {
		return errStuck
	}
	return retryStale(func() error { return t.NetworkTransport.RequestPreVote(id, target, req, resp) })
}

// TimeoutNow gives up on a successor that has frozen: nothing commits until it returns.
func (t *transport) TimeoutNow(id raft.ServerID, target raft.ServerAddress, req *raft.TimeoutNowRequest, _ *raft.TimeoutNowResponse) (err error) {
	t.handedOver.Store(max(t.handedOver.Load(), t.node.raft.CurrentTerm()))
	done := make(chan error, 1)
	go func() {
		done <- retryStale(func() error { return t.NetworkTransport.TimeoutNow(id, target, req, &raft.TimeoutNowResponse{}) })
	}()
	select {
	case err = <-done:
	case <-time.After(t.node.store.cfg.Heartbeat):
		err = context.DeadlineExceeded
	}
	if err != nil {
		t.handedOver.Store(math.MaxUint64) // the order may yet arrive, when this agent leads again
	}
	return err
}

// retryStale repeats a call that took a pooled connection to a process that has
// since restarted. Otherwise that would cost a whole election.
func retryStale(call func() error) error {
	err := call()
	for range pooledConns {
		if !errors.Is(err, io.EOF) && !errors.Is(err, syscall.ECONNRESET) && !errors.Is(err, syscall.EPIPE) {
			break
		}
		err = call()
	}
	return err
}

func (t *transport) record(id string, sent time.Time, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) {
	defer t.answered.Fire()
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.progress[id]
	if req.Term > p.term {
		p = progress{term: req.Term} // another leader may have cut the member's log short
	}
	p.heard = time.Now()
	if resp.Success && req.Term == p.term {
		if index, term := lastEntry(req); index > p.matched {
			p.matched, p.matchedTerm = index, term
		}
		p.told, p.header = max(p.told, min(req.LeaderCommitIndex, p.matched)), req.RPCHeader
		if sent.After(p.followed) {
			p.followed = sent
		}
	}
	t.progress[id] = p
}

// lastEntry returns the entry that a member holds once it has accepted the request.
func lastEntry(req *raft.AppendEntriesRequest) (index, term uint64) {
	if n := len(req.Entries); n > 0 {
		return req.Entries[n-1].Index, req.Entries[n-1].Term
	}
	return req.PrevLogEntry, req.PrevLogTerm
}

// expect starts the count of a new member's silence.
func (t *transport) expect(id string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.progress[id] = progress{heard: time.Now()}
}

func (t *transport) progressOf(id string) progress {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.progress[id]
}

func (t *transport) forget(id string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.progress, id)
}

// stream is the [raft.StreamLayer]. Its connections end with the node.
type stream struct {
	node     *node
	incoming chan net.Conn
}

func (s *stream) Dial(target raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	n := s.node
	conn, err := n.store.dialMember(n.life, channelRaft, n.group, string(target))
	if err != nil {
		return nil, err
	}
	return bind(n.life, conn), nil
}

// offer hands an upgraded connection to Raft.
func (s *stream) offer(conn net.Conn) {
	select {
	case s.incoming <- bind(s.node.life, conn):
	case <-s.node.life.Done():
	}
}

func (s *stream) Accept() (net.Conn, error) {
	select {
	case conn := <-s.incoming:
		return conn, nil
	case <-s.node.life.Done():
		return nil, net.ErrClosed
	}
}

func (s *stream) Close() error   { return nil }
func (s *stream) Addr() net.Addr { return idAddr(s.node.store.id) }

type idAddr string

func (idAddr) Network() string  { return "sentineld" }
func (a idAddr) String() string { return string(a) }

// boundConn is a connection that is closed when a context ends.
type boundConn struct {
	net.Conn
	release func() bool
}

func bind(ctx context.Context, conn net.Conn) net.Conn {
	return boundConn{Conn: conn, release: context.AfterFunc(ctx, func() { conn.Close() })}
}

func (c boundConn) Close() error {
	c.release()
	return c.Conn.Close()
}
