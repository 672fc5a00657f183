package harness

import (
	"bytes"
	"fmt"
	"net"
	"slices"
	"sync"
)

// Proxy forwards TCP connections, and can hold or cut them. In front of a
// master it tells the replicas' links apart, unless they use TLS.
type Proxy struct {
	target string

	mu      sync.Mutex
	changed *sync.Cond
	links   map[*link]bool
	// held and cut select links: nil none, empty all, else those of the replicas listed.
	held, cut []*Redis
}

// link is one forwarded connection. greeting is the start of what the client sent.
type link struct {
	client, server net.Conn
	greeting       []byte
}

const greetingSize = 512

// StartProxy forwards from addr to target until the test ends.
func StartProxy(t T, addr, target string) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", addr)
	Must(t, err)
	p := &Proxy{target: target, links: map[*link]bool{}}
	p.changed = sync.NewCond(&p.mu)
	var wg sync.WaitGroup
	wg.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			wg.Go(func() { p.serve(client) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		p.Cut()
		wg.Wait()
	})
	return p
}

// Hold keeps back what the target sends to these replicas, or to all clients if none is given.
func (p *Proxy) Hold(replicas ...*Redis) {
	p.change(func() { p.held = append([]*Redis{}, replicas...) })
}

// Cut closes the links of these replicas, or all if none is given, with what
// was held for them, and closes new ones.
func (p *Proxy) Cut(replicas ...*Redis) {
	p.change(func() { p.cut = append([]*Redis{}, replicas...) })
}

// Heal ends Hold and Cut.
func (p *Proxy) Heal() { p.change(func() { p.held, p.cut = nil, nil }) }

func (p *Proxy) change(edit func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	edit()
	for l := range p.links {
		if l.in(p.cut) {
			p.drop(l)
		}
	}
	p.changed.Broadcast()
}

func (p *Proxy) drop(l *link) {
	l.client.Close()
	l.server.Close()
	delete(p.links, l)
}

// in recognizes a replica by the port that it announces with REPLCONF.
func (l *link) in(selection []*Redis) bool {
	return selection != nil && (len(selection) == 0 || slices.ContainsFunc(selection, func(r *Redis) bool {
		port := fmt.Sprint(r.Port)
		return bytes.Contains(l.greeting, fmt.Appendf(nil, "listening-port\r\n$%d\r\n%s\r\n", len(port), port))
	}))
}

func (p *Proxy) serve(client net.Conn) {
	server, err := net.Dial("tcp", p.target)
	if err != nil {
		client.Close()
		return
	}
	l := &link{client: client, server: server}
	p.change(func() { p.links[l] = true })
	var wg sync.WaitGroup
	wg.Go(func() {
		p.pump(l, server, client, func([]byte) {
			for p.links[l] && l.in(p.held) {
				p.changed.Wait()
			}
		})
	})
	p.pump(l, client, server, func(data []byte) {
		l.greeting = append(l.greeting, data[:min(len(data), greetingSize-len(l.greeting))]...)
		if l.in(p.cut) {
			p.drop(l)
		}
	})
	wg.Wait()
}

// pump copies until either side ends. It calls gate, locked, before each write.
func (p *Proxy) pump(l *link, from, to net.Conn, gate func([]byte)) {
	defer p.change(func() { p.drop(l) })
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		p.mu.Lock()
		gate(buffer[:n])
		p.mu.Unlock()
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
