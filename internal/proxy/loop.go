package proxy

import (
	"context"
	"slices"
	"sync"
	"time"

	"sentineld/internal/wake"
)

// proxy serves one master's clients. Only its own goroutine touches it, apart from name, server, changed, inbox and stats.
type proxy struct {
	name   string
	server *Server
	// changed has the master looked at again.
	changed wake.Bell
	inbox   inbox
	stats   stats

	life    context.Context
	tasks   sync.WaitGroup
	poller  *poller
	memory  pool
	scratch []byte
	// now is when this turn began.
	now, tickedAt time.Time

	sessions []*session
	shared   map[profile]*link
	// byID finds a session by a client ID that it was told.
	byID    map[string]*session
	scripts scripts
	// dials has a place for each connection that is being made.
	dials chan struct{}

	upstream
	barrier barrier
	hold    *hold
	waiters []*waiter
	// stopAt is set once the proxy is stopping.
	stopAt time.Time

	// The work of a turn.
	toRead, toWrite  queue[*link]
	toStep, toAnswer queue[*session]
}

// inbox carries work from other goroutines into the loop.
type inbox struct {
	mu     sync.Mutex
	work   []func()
	closed bool
}

func newProxy(name string, server *Server) (*proxy, error) {
	poller, err := newPoller(&server.staying)
	if err != nil {
		return nil, err
	}
	return &proxy{
		name: name, server: server, changed: wake.NewBell(), poller: poller, memory: pool{used: &server.memory},
		scratch: make([]byte, readSize), shared: map[profile]*link{}, byID: map[string]*session{}, dials: make(chan struct{}, maxDials),
	}, nil
}

// post has work done in the loop. It returns false if the loop has ended.
func (p *proxy) post(work func()) bool {
	p.inbox.mu.Lock()
	defer p.inbox.mu.Unlock()
	if p.inbox.closed {
		return false
	}
	p.inbox.work = append(p.inbox.work, work)
	if len(p.inbox.work) == 1 {
		p.poller.interrupt()
	}
	return true
}

func (p *proxy) emptyInbox(forGood bool) {
	p.inbox.mu.Lock()
	posted := p.inbox.work
	p.inbox.work, p.inbox.closed = nil, forGood
	p.inbox.mu.Unlock()
	for _, work := range posted {
		work()
	}
}

// run returns after stop, once the last client has gone.
func (p *proxy) run() {
	var end context.CancelFunc
	p.life, end = context.WithCancel(context.Background())
	p.dialing, p.stopDialing = context.WithCancel(p.life)
	p.tasks.Go(p.watchMaster)
	for !p.stopping() || len(p.sessions) > 0 && p.now.Before(p.stopAt) {
		if err := p.turn(); err != nil {
			p.server.cfg.Log.Error("the proxy stops, as it cannot poll its connections", "master", p.name, "error", err)
			break
		}
	}
	end()
	p.emptyInbox(true)
	for _, s := range slices.Clone(p.sessions) {
		s.close()
	}
	p.eachLink((*link).close)
	p.closeSpares(anySpare)
	p.barrier.reset(p)
	p.tasks.Wait()
	p.poller.close()
}

// turn deals with all sockets that have news. It sends the requests of all
// clients together, and before any reply, so that Redis works while the proxy writes.
func (p *proxy) turn() error {
	idle := p.toRead.len()+p.toStep.len()+p.toWrite.len()+p.toAnswer.len() == 0
	err := p.poller.poll(idle)
	p.now = time.Now()
	p.emptyInbox(false)
	// What is queued again waits for the next turn, so that no socket starves the others.
	for range p.toRead.len() {
		p.toRead.pop().read()
	}
	for range p.toStep.len() {
		p.toStep.pop().step()
	}
	for range p.toWrite.len() {
		p.toWrite.pop().write()
	}
	p.progress()
	for range p.toAnswer.len() {
		s := p.toAnswer.pop()
		s.awaitsWrite = false
		s.write()
	}
	return err
}

// tick does what is due after some time.
func (p *proxy) tick() {
	p.expireHold()
	p.expireLinks()
	p.tickBarrier()
	p.probe()
	crowded, waiting := p.server.crowded(), 0
	for _, s := range p.sessions {
		if s.waiting {
			waiting++
		}
		s.tick(crowded)
	}
	p.stats.waiting.Store(int64(waiting))
}

func (p *proxy) wakeAll() {
	for _, s := range p.sessions {
		if s.in.len() > 0 || s.out.len() > 0 || s.needsLink() || s.tx.open || p.stopping() {
			s.wake()
		}
	}
}

// eachLink may close the link that it is given.
func (p *proxy) eachLink(do func(*link)) {
	links := slices.Clone(p.others)
	for _, s := range p.sessions {
		if s.own != nil {
			links = append(links, s.own)
		}
	}
	for _, l := range links {
		if !l.closed {
			do(l)
		}
	}
}

func (p *proxy) stopping() bool { return !p.stopAt.IsZero() }

// stop has each client closed once its commands in flight have their replies.
func (p *proxy) stop() {
	p.stopAt = p.now.Add(stopTime)
	p.wakeAll()
}
