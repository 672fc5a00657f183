package proxy

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"net/netip"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/proxy/session"
	"sentineld/internal/proxy/transport"
)

// link joins the protocol of a connection to the master to its socket, and is its wire.
type link struct {
	*session.Link
	proxy *proxy
	// sock is nil until the connection has been made. reused is set if it comes from the pool.
	sock   *transport.Socket
	remote netip.Addr
	reused bool
	withholding

	// owner is nil for a shared link, and for one that only carries a load of scripts.
	owner *client
	load  *scriptLoad
	// traffic counts the bytes in both directions. trafficAt is when the last one passed.
	traffic   uint64
	trafficAt time.Time
	// leaveBy is when a link to a former master is closed at the latest, or zero.
	leaveBy time.Time

	awaitsRead, awaitsWrite bool
}

// usable may be asked of nil.
func (l *link) usable() bool { return l != nil && l.Usable() }

// newLink takes a connection from the pool, or begins to make one. It returns nil if no link may be made now.
func (p *proxy) newLink(key session.Profile, owner *client, load *scriptLoad) *link {
	if !p.mayDial() {
		return nil
	}
	l := &link{proxy: p, owner: owner, load: load}
	var holder *session.Session
	if owner != nil {
		holder = owner.Session
	}
	l.Link = session.NewLink(&p.Realm, l, key, holder, cmp.Or(p.runID, p.addr.String()))
	if load != nil {
		l.Scripts = load.Bodies
	}
	l.countFile(1)
	if owner == nil {
		p.others = append(p.others, l)
	}
	l.durable, l.ref, l.runID = p.barrier.on, p.master.Ref(), p.master.RunID
	if spare, found := p.takeSpare(key.Certified()); found {
		l.sock, l.remote, l.reused = spare.sock, spare.remote, true
		l.sock.Wake = l.wake
		l.logIn()
		l.wake()
		return l
	}
	ctx, addr, host := p.dialing, p.master.Addr, p.master.Addr.Host
	if p.barrier.remote.IsValid() {
		addr.Host = p.barrier.remote.String() // a host name may lead to several processes
	}
	p.tasks.Go(func() {
		sock, remote, err := p.dial(ctx, addr, host, key.Certified())
		if !p.post(func() { l.attach(sock, remote, err) }) && err == nil {
			sock.Close()
		}
	})
	return l
}

// dial shows the agent's certificate only for a client that has shown one itself.
func (p *proxy) dial(ctx context.Context, addr fsm.Addr, host string, certified bool) (sock *transport.Socket, remote netip.Addr, err error) {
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
		sock, err = transport.NewSocket(conn)
	} else {
		conf = conf.Clone()
		conf.ServerName = host
		if !certified {
			conf.Certificates, conf.GetClientCertificate = nil, nil
		}
		sock, err = transport.NewSecureSocket(ctx, conn, tls.Client, conf, p.server.dialTurn)
	}
	if err == nil {
		sock.BePatient()
	}
	return sock, remote, err
}

func (l *link) attach(sock *transport.Socket, remote netip.Addr, err error) {
	if l.Closed {
		if err == nil {
			sock.Close()
		}
		return
	}
	if err == nil {
		l.sock, l.remote, sock.Wake = sock, remote, l.wake
		err = l.proxy.poller.Add(sock)
	}
	if err != nil {
		l.lose(err)
		return
	}
	if leased := l.proxy.barrier.remote; leased.IsValid() && leased != remote {
		l.Drop()
		return
	}
	l.noteTraffic(1)
	l.logIn()
	l.wake()
}

func (l *link) logIn() {
	l.LogIn(session.Connection{Reused: l.reused, Secure: l.sock.Secure(), Loopback: l.remote.IsLoopback()})
}

// SetUp takes the end of the set-up.
func (l *link) SetUp(outcome session.Outcome) {
	switch c := l.owner; {
	case outcome == session.Refused:
		l.Drop()
		l.rest()
		if l.load != nil {
			l.load.Profiles, l.load.after = l.load.Profiles[1:], time.Time{}
		}
	case outcome == session.Busy && c != nil:
		c.dialAfter = l.proxy.Now.Add(tickPeriod)
	case outcome == session.Ready && c != nil:
		c.carried, c.dialFailure = false, nil
	case outcome == session.Ready && l.load != nil:
		l.load.Profiles = nil
		l.close()
	}
}

// Doubt has the master probed. Unless it is proven to refuse commands, the other clients go on meanwhile.
func (l *link) Doubt(proven bool) {
	if p := l.proxy; proven {
		p.interrupted = true
		p.doubt()
	} else {
		p.doubts++
	}
}

// Cancel closes the link's output.
func (l *link) Cancel() { l.sock.EndOutput() }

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
	l.traffic, l.trafficAt = l.traffic+uint64(n), p.Now
	if l.SettingUp() {
		p.restoring.noteProgress(p.Now, l)
	}
}

func (l *link) wake() {
	if !l.awaitsRead {
		l.awaitsRead = true
		l.proxy.toRead.Push(l)
	}
	if l.Out.Len() > 0 || !l.sock.Flushed() {
		l.Write()
	}
}

// Write has the link's output written in this turn or the next.
func (l *link) Write() {
	if !l.awaitsWrite {
		l.awaitsWrite = true
		l.proxy.toWrite.Push(l)
	}
}

func (l *link) read() {
	l.awaitsRead = false
	if l.Closed || l.Ended != nil || !l.sock.HasInput() || l.withholdsEnough() || l.AwaitsClient() {
		return
	}
	p := l.proxy
	room := p.scratch
	if l.owner != nil {
		room = room[:l.owner.ReadLimit()]
	}
	n, err := l.sock.Read(room)
	l.noteTraffic(n)
	take := l.Take
	if l.durable {
		take = l.withhold
	}
	switch broken := take(room[:n]); {
	case l.Closed:
	case broken != nil:
		l.lose(broken)
	case err != nil && l.withheld.Len() > 0:
		l.Ended = err
		p.doubt()
	case err != nil:
		l.lose(err)
	case l.Retired && l.idle() && !l.Flushed():
		l.Drop()
	case l.sock.HasInput():
		l.wake()
	}
}

// write leaves an error for read to find, after the replies that came before it.
func (l *link) write() {
	l.awaitsWrite = false
	if l.Closed {
		return
	}
	wasLong := l.Out.Len() >= tightWindow
	n, _ := l.sock.Write(l.Out.Bytes())
	l.Out.Discard(&l.proxy.Memory, n)
	l.noteTraffic(n)
	if n > 0 && wasLong && l.owner != nil {
		l.owner.Wake()
	}
}

func (l *link) idle() bool { return l.Idle() && l.withheld.Len() == 0 }

// Retire closes the link once it has no request in flight.
func (l *link) Retire() {
	l.Retired = true
	if l.idle() {
		l.Drop()
	}
}

// leave gives up a link to a master that has been replaced. After a planned switch, what that
// node sent last may still be on its way: the reply to a blocked command, or else the end of the link.
func (l *link) leave() {
	if l.proxy.hold == nil {
		l.Drop()
		return
	}
	l.leaveBy = l.proxy.Now.Add(leaveTime)
	l.Retire()
}

// lose comes when the other side has ended the link, or it could not be made.
func (l *link) lose(err error) {
	p, c := l.proxy, l.owner
	if !l.Retired {
		p.doubt()
	}
	l.Ended = err
	switch {
	case l.Retired, p.hold != nil, p.obstacle != nil:
		p.interrupted = true
	case c == nil:
	case !l.SettingUp():
		c.suspectClosing("")
	case transport.IsRefusal(err):
		c.suspectClosing(session.NotRun("the proxy cannot connect to the master: " + err.Error()))
	}
	if c != nil && l.SettingUp() && !l.reused && !l.Retired {
		c.dialFailure, c.dialAfter = err, p.Now.Add(redialPause)
	}
	l.Drop()
	if c == nil && l.SettingUp() {
		l.rest()
	}
}

// Drop closes the link, and has its sessions deal with the requests in flight.
func (l *link) Drop() {
	if l.Closed {
		return
	}
	loss := session.Loss{Unconfirmed: l.withheld.Len() > 0, Carried: l.owner != nil && l.owner.carryOver(l)}
	if l.sock != nil {
		l.sock.Reset()
	}
	l.disconnect()
	l.Abandon(loss)
}

// close is for a link on which no session waits.
func (l *link) close() {
	if !l.Closed {
		l.disconnect()
		l.Close()
	}
}

func (l *link) disconnect() {
	p := l.proxy
	l.withheld.Clear(&p.Memory)
	if l.sock != nil {
		p.poller.Remove(l.sock)
		l.sock.Close()
	}
	l.countFile(-1)
	if l.owner != nil {
		l.owner.own = nil
		return
	}
	p.others = slices.DeleteFunc(p.others, func(other *link) bool { return other == l })
	if l.load != nil {
		l.load.link, l.load.after = nil, p.Now.Add(redialPause)
	}
	if p.shared[l.Key()] == l {
		delete(p.shared, l.Key())
	}
}
