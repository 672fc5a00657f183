// Package dial makes an agent's outgoing connections: it resolves names in the
// background, gives up quickly on a dead path, and learns the agent's own address
// on the way. Of the project it may import fsm and resp.
package dial

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"sentineld/fsm"
	"sentineld/internal/redis/resp"
)

// connectTimeout is when TCP would send its second SYN. A new attempt does the same and does not back off.
const connectTimeout = time.Second

// maxLogInReply bounds the reply to AUTH, in bytes.
const maxLogInReply = 512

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

// LogIn sends AUTH, unless both user and password are empty. A server that asks for no password is fine.
func LogIn(ctx context.Context, conn net.Conn, user string, password fsm.Secret) error {
	if user == "" && password == "" {
		return nil
	}
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	request := resp.Request("AUTH", string(password))
	if user != "" {
		request = resp.Request("AUTH", user, string(password))
	}
	if _, err := conn.Write(request); err != nil {
		return err
	}
	// Nothing follows the reply until the next request, so the reader swallows nothing.
	reply, err := resp.NewReader(conn, resp.ReplyLimits{Bytes: maxLogInReply, Line: maxLogInReply}).Next()
	if err == nil && strings.HasPrefix(string(reply), "-WRONGPASS") {
		return errors.New("WRONGPASS: it refused this agent's user or password (sentinel-user and sentinel-pass, or requirepass)")
	}
	return err
}
