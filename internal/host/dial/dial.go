// Package dial makes an agent's outgoing connections: it resolves names in the
// background, gives up quickly on a dead path, and learns the agent's own address
// on the way. Of the project it may import fsm and rawio.
package dial

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"sentineld/fsm"
)

// connectTimeout is when TCP would send its second SYN. A new attempt does the same and does not back off.
const connectTimeout = time.Second

// Dialer is ready at its zero value.
type Dialer struct {
	Resolver
	own atomic.Pointer[netip.Addr]
}

// Dial connects to addr, with TLS unless conf is nil.
func (d *Dialer) Dial(ctx context.Context, addr fsm.Addr, conf *tls.Config) (net.Conn, error) {
	ips, err := d.Lookup(ctx, addr.Host)
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{Timeout: connectTimeout, KeepAlive: -1, Control: limitRetransmission}
	var conn net.Conn
	var first error
	for i, ip := range ips {
		if conn, err = dialer.DialContext(ctx, "tcp", fsm.Addr{Host: ip, Port: addr.Port}.String()); err == nil {
			if i > 0 {
				d.prefer(addr.Host, ip)
			}
			break
		}
		if first == nil {
			first = err
		}
	}
	if conn == nil {
		return nil, first
	}
	d.Learn(conn.LocalAddr())
	conn = Quick(conn)
	if conf == nil {
		return conn, nil
	}
	if conf.ServerName == "" {
		conf = conf.Clone()
		conf.ServerName = addr.Host
	}
	secure := tls.Client(conn, conf)
	if err := secure.HandshakeContext(ctx); err != nil {
		conn.Close()
		return nil, fmt.Errorf("TLS handshake with %s: %w", addr, err)
	}
	return secure, nil
}

// Learn notes the local end of a connection. The first address beyond loopback
// becomes the agent's own, and stays so for as long as the host has it.
func (d *Dialer) Learn(local net.Addr) {
	tcp, ok := local.(*net.TCPAddr)
	if !ok {
		return
	}
	ip, own := tcp.AddrPort().Addr().Unmap(), d.own.Load()
	if own == nil || replacesOwn(ip, *own) {
		d.own.Store(&ip)
	}
}

func replacesOwn(ip, own netip.Addr) bool {
	if ip == own || ip.IsLoopback() {
		return false
	}
	return own.IsLoopback() || !onThisHost(own)
}

func onThisHost(ip netip.Addr) bool {
	addrs, err := net.InterfaceAddrs()
	return err != nil || slices.ContainsFunc(addrs, func(a net.Addr) bool {
		network, ok := a.(*net.IPNet)
		return ok && network.IP.Equal(ip.AsSlice())
	})
}

// Own returns the address from which others see this agent's connections, or nothing before the first.
func (d *Dialer) Own() string {
	if own := d.own.Load(); own != nil {
		return own.String()
	}
	return ""
}
