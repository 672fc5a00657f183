package dial

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sentineld/fsm"
)

const (
	// refreshAfter is the age at which a name that is in use is looked up again.
	refreshAfter  = time.Second
	lookupTimeout = 10 * time.Second
	maxNames      = 65536
)

// Resolver looks names up in the background and keeps the last good answer for
// ever, so that a slow resolver, or a name that has gone, delays nobody. The zero
// value is ready.
type Resolver struct {
	names sync.Map // host name to *entry
	count atomic.Int64
}

type entry struct {
	// ips holds addresses as text, with the one that last took a connection first.
	ips atomic.Pointer[[]string]

	mu      sync.Mutex
	asked   time.Time
	pending chan struct{}
	err     error
}

func isIP(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil
}

func (r *Resolver) entry(host string) *entry {
	if e, ok := r.names.Load(host); ok {
		return e.(*entry)
	}
	if r.count.Load() >= maxNames {
		return &entry{}
	}
	e, known := r.names.LoadOrStore(host, &entry{})
	if !known {
		r.count.Add(1)
	}
	return e.(*entry)
}

// refresh starts a look-up if one is due, and returns the one under way, if any.
func (e *entry) refresh(host string) <-chan struct{} {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.pending == nil && time.Since(e.asked) >= refreshAfter {
		e.pending = make(chan struct{})
		go e.lookUp(host)
	}
	return e.pending
}

func (e *entry) lookUp(host string) {
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	for i := range found {
		found[i] = found[i].Unmap()
	}
	slices.SortFunc(found, netip.Addr.Compare) // IPv4 first
	var ips []string
	for _, ip := range found {
		ips = append(ips, ip.String())
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(ips) > 0 {
		if old := e.ips.Load(); old != nil {
			ips = inFront(ips, (*old)[0])
		}
		e.ips.Store(&ips)
	}
	close(e.pending)
	e.asked, e.pending, e.err = time.Now(), nil, err
}

func inFront(ips []string, ip string) []string {
	if i := slices.Index(ips, ip); i > 0 {
		return slices.Concat(ips[i:i+1], ips[:i], ips[i+1:])
	}
	return ips
}

// Lookup returns a host's addresses. It waits only if the name has never resolved.
func (r *Resolver) Lookup(ctx context.Context, host string) ([]string, error) {
	if isIP(host) {
		return []string{host}, nil
	}
	e := r.entry(host)
	if pending := e.refresh(host); pending != nil && e.ips.Load() == nil {
		select {
		case <-pending:
		case <-ctx.Done():
		}
	}
	if ips := e.ips.Load(); ips != nil {
		return *ips, nil
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	// Not wrapped: a resolver's "connection refused" must not pass for the node's.
	return nil, fmt.Errorf("cannot resolve %s: %v", host, cmp.Or(e.err, ctx.Err())) //nolint:errorlint // see above
}

// prefer notes which of a host's addresses took a connection.
func (r *Resolver) prefer(host, ip string) {
	e := r.entry(host)
	if ips := e.ips.Load(); ips != nil {
		e.ips.CompareAndSwap(ips, new(inFront(*ips, ip)))
	}
}

// Numeric returns addr with the IP address last found for its host, or
// unchanged if there is none. It takes no lock.
func (r *Resolver) Numeric(addr fsm.Addr) fsm.Addr {
	if r.count.Load() == 0 {
		return addr
	}
	if e, ok := r.names.Load(addr.Host); ok {
		if ips := e.(*entry).ips.Load(); ips != nil {
			addr.Host = (*ips)[0]
		}
	}
	return addr
}

// Same reports whether two addresses are known to lead to one place. It never waits.
func (r *Resolver) Same(a, b fsm.Addr) bool {
	mayMatch := a.Port == b.Port && a.Host != "" && b.Host != ""
	if a == b || !mayMatch {
		return a == b
	}
	now, cancel := context.WithCancel(context.Background())
	cancel()
	these, _ := r.Lookup(now, a.Host)
	those, _ := r.Lookup(now, b.Host)
	return slices.ContainsFunc(these, func(ip string) bool { return slices.Contains(those, ip) })
}
