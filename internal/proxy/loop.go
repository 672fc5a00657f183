package proxy

import (
	"context"
	"slices"
	"sync"
	"time"

	"sentineld/internal/proxy/buffer"
	"sentineld/internal/proxy/session"
	"sentineld/internal/proxy/transport"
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
	poller  *transport.Poller
	scratch []byte
	// Realm's Now is when this turn began.
	session.Realm
	tickedAt time.Time

	clients []*client
	shared  map[session.Profile]*link
	// dials has a place for each connection that is being made.
	dials chan struct{}

	upstream
	barrier barrier
	hold    *hold
	waiters []*waiter
	// stopAt is set once the proxy is stopping.
	stopAt time.Time

	// The work of a turn.
	toRead, toWrite  buffer.Queue[*link]
	toStep, toAnswer buffer.Queue[*client]
}

// inbox carries work from other goroutines into the loop.
type inbox struct {
	mu     sync.Mutex
	work   []func()
	closed bool
}

func newProxy(name string, server *Server) (*proxy, error) {
	poller, err := transport.NewPoller(&server.staying)
	if err != nil {
		return nil, err
	}
	return &proxy{
		name: name, server: server, changed: wake.NewBell(), poller: poller, Realm: session.Realm{Memory: buffer.Pool{Used: &server.memory}},
		scratch: make([]byte, readSize), shared: map[session.Profile]*link{}, dials: make(chan struct{}, maxDials),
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
		p.poller.Interrupt()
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
	for !p.Stopping || len(p.clients) > 0 && p.Now.Before(p.stopAt) {
		if err := p.turn(); err != nil {
			p.server.cfg.Log.Error("the proxy stops, as it cannot poll its connections", "master", p.name, "error", err)
			break
		}
	}
	end()
	p.emptyInbox(true)
	for _, c := range slices.Clone(p.clients) {
		c.close()
	}
	p.eachLink((*link).close)
	p.closeSpares(anySpare)
	p.barrier.reset(p)
	p.tasks.Wait()
	p.poller.Close()
}

// turn deals with all sockets that have news. It sends the requests of all
// clients together, and before any reply, so that Redis works while the proxy writes.
func (p *proxy) turn() error {
	idle := p.toRead.Len()+p.toStep.Len()+p.toWrite.Len()+p.toAnswer.Len() == 0
	err := p.poller.Poll(idle)
	p.Now = time.Now()
	p.emptyInbox(false)
	// What is queued again waits for the next turn, so that no socket starves the others.
	for range p.toRead.Len() {
		p.toRead.Pop().read()
	}
	for range p.toStep.Len() {
		p.toStep.Pop().step()
	}
	for range p.toWrite.Len() {
		p.toWrite.Pop().write()
	}
	p.progress()
	for range p.toAnswer.Len() {
		c := p.toAnswer.Pop()
		c.awaitsWrite = false
		c.write()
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
	for _, c := range p.clients {
		if c.Waiting() {
			waiting++
		}
		c.tick(crowded)
	}
	p.stats.waiting.Store(int64(waiting))
}

func (p *proxy) wakeAll() {
	for _, c := range p.clients {
		if c.HasWork() || c.needsLink() || p.Stopping {
			c.Wake()
		}
	}
}

// eachLink may close the link that it is given.
func (p *proxy) eachLink(do func(*link)) {
	links := slices.Clone(p.others)
	for _, c := range p.clients {
		if c.own != nil {
			links = append(links, c.own)
		}
	}
	for _, l := range links {
		if !l.Closed {
			do(l)
		}
	}
}

// stop has each client closed once its commands in flight have their replies.
func (p *proxy) stop() {
	p.Stopping, p.stopAt = true, p.Now.Add(stopTime)
	p.wakeAll()
}
