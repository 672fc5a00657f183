package transport

import (
	"encoding/binary"
	"errors"
	"runtime"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"sentineld/internal/host/rawio"
)

// stayMilliseconds bounds a wait in place.
const stayMilliseconds = 10

// Poller tells sockets when they can be read or written. It reports each change once, so
// a socket that is left unread for back-pressure costs nothing. Only Interrupt is safe for concurrent use.
type Poller struct {
	epoll, interrupts int
	// sockets is indexed by descriptor.
	sockets []*Socket
	events  [256]unix.EpollEvent
	// busy is set if the last wait brought news of a socket.
	busy bool
	// Only one of an agent's proxies may wait in place, and only if that leaves the scheduler another place for Raft.
	mayStay bool
	staying *atomic.Bool
}

func NewPoller(staying *atomic.Bool) (*Poller, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	p := &Poller{epoll: epoll, mayStay: runtime.GOMAXPROCS(0) > 1, staying: staying}
	p.interrupts, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err == nil {
		err = p.watch(p.interrupts, unix.EPOLLIN)
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *Poller) watch(fd int, events uint32) error {
	return unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: events | unix.EPOLLET, Fd: int32(fd)})
}

func (p *Poller) Add(s *Socket) error {
	if missing := s.fd + 1 - len(p.sockets); missing > 0 {
		p.sockets = append(p.sockets, make([]*Socket, missing)...)
	}
	p.sockets[s.fd] = s
	return p.watch(s.fd, unix.EPOLLIN|unix.EPOLLOUT|unix.EPOLLRDHUP)
}

// Remove must come before the socket is closed: a child process may share the descriptor for a moment, and keep it in the set.
func (p *Poller) Remove(s *Socket) {
	p.sockets[s.fd] = nil
	_ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, s.fd, nil)
}

// Poll wakes the sockets that have news. With block set it waits for some, or for Interrupt.
func (p *Poller) Poll(block bool) error {
	n, err := p.wait(block)
	if errors.Is(err, unix.EINTR) {
		return nil
	}
	p.busy = !block && p.busy
	for _, event := range p.events[:max(n, 0)] {
		if int(event.Fd) == p.interrupts {
			continue
		}
		s := p.sockets[event.Fd]
		s.HungUp = s.HungUp || event.Events&(unix.EPOLLRDHUP|unix.EPOLLHUP|unix.EPOLLERR) != 0
		s.readable = s.readable || s.HungUp || event.Events&unix.EPOLLIN != 0
		s.writable = s.writable || event.Events&(unix.EPOLLOUT|unix.EPOLLHUP|unix.EPOLLERR) != 0
		s.Wake()
		p.busy = true
	}
	return err
}

// wait fills events. A proxy that has just had work keeps its place in Go's scheduler for a moment. Giving
// it up wakes other threads twice for each request, which costs a lone client a tenth of its speed.
func (p *Poller) wait(block bool) (int, error) {
	switch {
	case !block:
		return rawio.EpollWait(p.epoll, p.events[:], 0)
	case p.busy && p.mayStay && p.staying.CompareAndSwap(false, true):
		defer p.staying.Store(false)
		return rawio.EpollWait(p.epoll, p.events[:], stayMilliseconds)
	}
	return unix.EpollWait(p.epoll, p.events[:], -1)
}

// Interrupt adds to a counter that is never read: each addition is an event, and 64 bits do not run out.
func (p *Poller) Interrupt() {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	_, _ = unix.Write(p.interrupts, one[:])
}

func (p *Poller) Close() {
	_ = unix.Close(p.interrupts)
	_ = unix.Close(p.epoll)
}

// BePatient lifts the short limit on retransmission that suits an agent's probes. With
// it, a link would break whenever Redis did not read for a second, and leave writes in doubt.
func (s *Socket) BePatient() {
	_ = unix.SetsockoptInt(s.fd, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, 0)
}

func receive(fd int, b []byte) (int, unix.Errno)  { return rawio.Recv(fd, b) }
func transmit(fd int, b []byte) (int, unix.Errno) { return rawio.Send(fd, b) }
