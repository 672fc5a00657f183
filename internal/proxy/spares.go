package proxy

import (
	"net/netip"
	"slices"
	"time"

	"sentineld/internal/proxy/transport"
)

// spare is a connection to the master that has outlived its client. The next link to take it begins
// with RESET, and so is what a new connection would be then: Redis checks that client's login too.
type spare struct {
	sock   *transport.Socket
	remote netip.Addr
	// certified is set if the connection was made with the agent's certificate.
	certified bool
	since     time.Time
}

// releaseLink gives up the session's own link for good, to the pool if RESET can clear it.
func (c *client) releaseLink() {
	p, l := c.proxy, c.own
	quiet := l.usable() && l.idle() && !l.MidFrame() && l.Out.Len() == 0 && l.sock.Flushed()
	switch {
	case !quiet:
		// What is in flight still runs.
	case c.LeavesNoTrace() && p.mayDial() && !p.Stopping && p.server.hasSpareFile():
		p.keepSpare(spare{l.sock, l.remote, l.Key().Certified(), p.Now})
		l.sock = nil
	default:
		l.sock.Reset()
	}
	l.close()
}

func (p *proxy) keepSpare(kept spare) {
	p.spares = append(p.spares, kept)
	p.server.links.Add(1)
	p.server.unowned.Add(1)
	kept.sock.Wake = func() {
		if n, err := kept.sock.Read(p.scratch); n > 0 || err != nil {
			p.closeSpares(func(other spare) bool { return other.sock == kept.sock })
		}
	}
}

// takeSpare prefers the latest, so that those which are not needed run out.
func (p *proxy) takeSpare(certified bool) (_ spare, found bool) {
	leased := p.barrier.remote
	for i, candidate := range slices.Backward(p.spares) {
		if candidate.certified == certified && (!leased.IsValid() || leased == candidate.remote) {
			p.spares = slices.Delete(p.spares, i, i+1)
			p.server.links.Add(-1)
			p.server.unowned.Add(-1)
			return candidate, true
		}
	}
	return spare{}, false
}

func (p *proxy) closeSpares(unwanted func(spare) bool) {
	p.spares = slices.DeleteFunc(p.spares, func(old spare) bool {
		if !unwanted(old) {
			return false
		}
		p.poller.Remove(old.sock)
		old.sock.Reset()
		old.sock.Close()
		p.server.links.Add(-1)
		p.server.unowned.Add(-1)
		return true
	})
}

func anySpare(spare) bool { return true }
