package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"time"

	"sentineld/internal/proxy/session"
	"sentineld/internal/proxy/transport"
	"sentineld/internal/wake"
)

// acceptPause follows an error such as a lack of descriptors.
const acceptPause = 20 * time.Millisecond

// listener accepts the clients of one proxy at one address.
type listener struct {
	socket net.Listener
	proxy  *proxy
	cancel context.CancelFunc
}

func (s *Server) listen(socket net.Listener, p *proxy) *listener {
	ctx, cancel := context.WithCancel(context.Background())
	s.tasks.Go(func() {
		for ctx.Err() == nil {
			conn, err := socket.Accept()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil:
				wake.Sleep(ctx, acceptPause, nil)
			case !s.admit(p):
				s.turnAway(p, conn)
			case s.cfg.ClientTLS == nil:
				s.handOver(ctx, p, conn)
			default:
				s.tasks.Go(func() { s.handOver(ctx, p, conn) })
			}
		}
	})
	return &listener{socket: socket, proxy: p, cancel: cancel}
}

func (l *listener) stop() {
	l.cancel()
	l.socket.Close()
}

// handOver passes a connection to the proxy's loop, after a TLS handshake if there is one.
func (s *Server) handOver(ctx context.Context, p *proxy, conn net.Conn) {
	remote := !remoteIP(conn).IsLoopback()
	var sock *transport.Socket
	var err error
	if s.cfg.ClientTLS == nil {
		sock, err = transport.NewSocket(conn)
	} else {
		sock, err = transport.NewSecureSocket(ctx, conn, tls.Server, s.cfg.ClientTLS, s.acceptTurn)
	}
	if err != nil {
		s.cfg.Log.Debug("the proxy cannot take a client", "master", p.name, "client", conn.RemoteAddr().String(), "error", err)
		s.leave(p)
		return
	}
	if !p.post(func() { p.addClient(sock, remote) }) {
		sock.Close()
		s.leave(p)
	}
}

func remoteIP(conn net.Conn) netip.Addr {
	tcp, _ := conn.RemoteAddr().(*net.TCPAddr) // nil gives the zero address
	return tcp.AddrPort().Addr().Unmap()
}

// turnAway cannot give a TLS client the reason: a handshake is the cost that the limit is there to bound.
func (s *Server) turnAway(p *proxy, conn net.Conn) {
	p.stats.turnedAway.Add(1)
	if s.cfg.ClientTLS == nil {
		_, _ = conn.Write(session.TurnAway()) // a new socket has room for it
	}
	conn.Close()
}

// admit takes a place for a client, if there is a descriptor for its link too.
func (s *Server) admit(p *proxy) bool {
	files := s.cfg.Files()
	if s.clients.Add(1) > int64(min(s.settings.Load().MaxClients, (files-spareFiles(files))/2)) {
		s.clients.Add(-1)
		return false
	}
	p.stats.clients.Add(1)
	return true
}

func (s *Server) leave(p *proxy) {
	s.clients.Add(-1)
	p.stats.clients.Add(-1)
}

// spareFiles is the part of the descriptors that is for shared links and the pool.
func spareFiles(files int) int { return min(files/8, maxUnownedLinks) }

func (s *Server) hasSpareFile() bool { return s.unowned.Load() < int64(spareFiles(s.cfg.Files())) }

// crowded reports whether idle clients should give up their links.
func (s *Server) crowded() bool { return s.links.Load() > maxOwnLinks }
