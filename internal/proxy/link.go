package proxy

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/redis/resp"
)

// link is a connection to the master: a session's own, a shared one, or one that only loads scripts.
type link struct {
	proxy *proxy
	// sock is nil until the connection has been made.
	sock    *socket
	profile profile
	tag     cursorTag
	remote  netip.Addr
	withholding

	owner *session
	// senders has an item for each request in flight on a shared link.
	senders queue[*session]
	// load is set on a link that only loads scripts.
	load *scriptLoad
	// setup lists the replies that must come before the link is usable.
	setup queue[setupStep]
	phase linkPhase
	flush flushState
	// traffic counts the bytes in both directions. trafficAt is when the last one passed.
	traffic   uint64
	trafficAt time.Time

	// in holds the start of a frame, of which framer has passed framed bytes.
	in, out buffer
	framer  resp.Framer
	framed  int
	// streaming is set while the rest of a long frame meets the fate of its start.
	streaming bool
	fate      fate

	// reused is set if the connection comes from the pool.
	reused bool
	// proven is set once Redis has answered without an error.
	proven bool
	// announced is set once a planned switch has paused the master.
	announced bool
	// A link that is retired takes no more requests, and is closed when it has none in flight, or at leaveBy.
	retired, closed bool
	// cancelled is set once its output has been closed, to end a blocked command.
	cancelled bool
	// ended is why the other side has ended the link. It stays open while it withholds something.
	ended   error
	leaveBy time.Time
	usedAt  time.Time
	// hasPassword is what the set-up has found out about Redis's default user.
	hasPassword bool

	awaitsRead, awaitsWrite bool
}

// linkPhase is how far a link's set-up has come. Each phase waits for all replies of the one before.
type linkPhase uint8

const (
	dialing linkPhase = iota
	// loggingIn sends nothing of the client's, which would run as the default user if the login failed.
	loggingIn
	replaying
	serving
)

// usable and isProven may be asked of nil.
func (l *link) usable() bool {
	return l != nil && l.phase == serving && l.setup.len() == 0 && l.takesRequests() && !l.closed
}
func (l *link) takesRequests() bool { return !l.retired && l.ended == nil }
func (l *link) isProven() bool      { return l != nil && l.proven }

// newLink takes a connection from the pool, or begins to make one. It returns nil if no link may be made now.
func (p *proxy) newLink(key profile, owner *session, load *scriptLoad) *link {
	if !p.mayDial() {
		return nil
	}
	l := &link{proxy: p, profile: key, owner: owner, load: load, tag: tagOf(cmp.Or(p.runID, p.addr.String())), usedAt: p.now}
	l.countFile(1)
	if owner == nil {
		p.others = append(p.others, l)
	}
	l.durable, l.ref, l.runID = p.barrier.on, p.master.Ref(), p.master.RunID
	if spare, found := p.takeSpare(key.certified); found {
		l.sock, l.remote, l.reused = spare.sock, spare.remote, true
		l.sock.wake = l.wake
		l.logIn()
		l.wake()
		return l
	}
	ctx, addr, host := p.dialing, p.master.Addr, p.master.Addr.Host
	if p.barrier.remote.IsValid() {
		addr.Host = p.barrier.remote.String() // a host name may lead to several processes
	}
	p.tasks.Go(func() {
		sock, remote, err := p.dial(ctx, addr, host, key.certified)
		if !p.post(func() { l.attach(sock, remote, err) }) && err == nil {
			sock.close()
		}
	})
	return l
}

// dial shows the agent's certificate only for a client that has shown one itself.
func (p *proxy) dial(ctx context.Context, addr fsm.Addr, host string, certified bool) (sock *socket, remote netip.Addr, err error) {
	p.dials <- struct{}{}
	defer func() { <-p.dials }()
	conn, err := p.server.cfg.Dial(ctx, addr)
	if err != nil {
		return nil, remote, err
	}
	if tcp, ok := conn.(interface {
		SetKeepAliveConfig(net.KeepAliveConfig) error
	}); ok {
		_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: true}) // the link works without
	}
	remote = remoteIP(conn)
	if conf := p.server.cfg.NodeTLS(); conf == nil {
		sock, err = newSocket(conn)
	} else {
		conf = conf.Clone()
		conf.ServerName = host
		if !certified {
			conf.Certificates, conf.GetClientCertificate = nil, nil
		}
		sock, err = newSecureSocket(ctx, conn, tls.Client, conf, p.server.dialTurn)
	}
	if err == nil {
		sock.bePatient()
	}
	return sock, remote, err
}

func (l *link) attach(sock *socket, remote netip.Addr, err error) {
	if l.closed {
		if err == nil {
			sock.close()
		}
		return
	}
	if err == nil {
		l.sock, l.remote, sock.wake = sock, remote, l.wake
		err = l.proxy.poller.add(sock)
	}
	if err != nil {
		l.lose(err)
		return
	}
	if leased := l.proxy.barrier.remote; leased.IsValid() && leased != remote {
		l.drop()
		return
	}
	l.noteTraffic(1)
	l.logIn()
	l.wake()
}

func (l *link) countFile(n int64) {
	l.proxy.server.links.Add(n)
	if l.owner == nil {
		l.proxy.server.unowned.Add(n)
	}
}

func (l *link) noteTraffic(n int) {
	if n == 0 {
		return
	}
	p := l.proxy
	l.traffic, l.trafficAt = l.traffic+uint64(n), p.now
	if l.phase != serving {
		p.restoring.noteProgress(p.now, l)
	}
}

func (l *link) wake() {
	if !l.awaitsRead {
		l.awaitsRead = true
		l.proxy.toRead.push(l)
	}
	if l.out.len() > 0 || !l.sock.flushed() {
		l.wantWrite()
	}
}

func (l *link) wantWrite() {
	if !l.awaitsWrite {
		l.awaitsWrite = true
		l.proxy.toWrite.push(l)
	}
}

// send queues a request, or a part of one on the sender's own link.
func (l *link) send(sender *session, request []byte) {
	if l.owner == nil {
		l.senders.push(sender)
	}
	l.usedAt = l.proxy.now
	l.out.add(&l.proxy.memory, request)
	l.wantWrite()
}

// write leaves an error for read to find, after the replies that came before it.
func (l *link) write() {
	l.awaitsWrite = false
	if l.closed {
		return
	}
	wasLong := l.out.len() >= tightWindow
	n, _ := l.sock.write(l.out.bytes())
	l.out.discard(&l.proxy.memory, n)
	l.noteTraffic(n)
	if n > 0 && wasLong && l.owner != nil {
		l.owner.wake()
	}
}

func (l *link) hasRequests() bool {
	return l.senders.len() > 0 || l.owner != nil && l.owner.via == l && l.owner.pending.len() > 0
}

func (l *link) idle() bool { return !l.hasRequests() && !l.streaming && l.withheld.len() == 0 }

// retire closes the link once it has no request in flight.
func (l *link) retire() {
	l.retired = true
	if l.idle() {
		l.drop()
	}
}

// leave gives up a link to a master that has been replaced. After a planned switch, what that
// node sent last may still be on its way: the reply to a blocked command, or else the end of the link.
func (l *link) leave() {
	if l.proxy.hold == nil {
		l.drop()
		return
	}
	l.leaveBy = l.proxy.now.Add(leaveTime)
	l.retire()
}

// lose comes when the other side has ended the link, or it could not be made.
func (l *link) lose(err error) {
	p, s := l.proxy, l.owner
	if !l.retired {
		p.doubt()
	}
	l.ended = err
	switch {
	case l.retired, p.hold != nil, p.obstacle != nil:
		p.interrupted = true
	case s == nil:
	case l.phase == serving:
		s.suspectClosing("")
	case isTLSRefusal(err):
		s.suspectClosing(fmt.Sprintf("%s the proxy cannot connect to the master: %v", codeNotRun, err))
	}
	if s != nil && l.phase != serving && !l.reused && !l.retired {
		s.dialFailure, s.dialAfter = err, p.now.Add(redialPause)
	}
	l.drop()
	if s == nil && l.phase != serving {
		l.rest()
	}
}

// isTLSRefusal reports whether one side has turned the other's certificate down, as it would again.
func isTLSRefusal(err error) bool {
	var alert *net.OpError
	var untrusted *tls.CertificateVerificationError
	return errors.As(err, &untrusted) || errors.As(err, &alert) && alert.Op == "remote error"
}

// drop closes the link, and has its sessions deal with the requests in flight.
func (l *link) drop() {
	if l.closed {
		return
	}
	s := l.owner
	midReply := s != nil && s.midReply()
	if l.sock != nil {
		l.sock.reset()
	}
	how := lost
	if l.withheld.len() > 0 {
		how = unconfirmed
	} else if l.announced && l.ended != nil && !l.framer.Started() {
		how = announced
	}
	l.close()
	if s != nil {
		s.loseOwnLink(l, how, midReply)
		return
	}
	for l.senders.len() > 0 {
		if sender := l.senders.pop(); sender.via == l {
			sender.recover(how)
		}
	}
}

func (l *link) close() {
	if l.closed {
		return
	}
	p := l.proxy
	l.closed = true
	l.in.clear(&p.memory)
	l.out.clear(&p.memory)
	l.withheld.clear(&p.memory)
	if l.sock != nil {
		p.poller.remove(l.sock)
		l.sock.close()
	}
	l.countFile(-1)
	if l.owner != nil {
		l.owner.own = nil
		return
	}
	p.others = slices.DeleteFunc(p.others, func(other *link) bool { return other == l })
	if l.load != nil {
		l.load.link, l.load.after = nil, p.now.Add(redialPause)
	}
	if p.shared[l.profile] == l {
		delete(p.shared, l.profile)
	}
}
