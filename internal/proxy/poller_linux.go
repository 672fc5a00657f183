package proxy

import (
	"errors"
	"runtime"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// stayMilliseconds bounds a wait in place.
const stayMilliseconds = 10

// poller tells sockets when they can be read or written. It reports each change once, so
// a socket that is left unread for back-pressure costs nothing. Only interrupt is safe for concurrent use.
type poller struct {
	epoll, interrupts int
	// sockets is indexed by descriptor.
	sockets []*socket
	events  [256]unix.EpollEvent
	// busy is set if the last wait brought news of a socket.
	busy bool
	// Only one of an agent's proxies may wait in place, and only if that leaves the scheduler another place for Raft.
	mayStay bool
	staying *atomic.Bool
}

func newPoller(staying *atomic.Bool) (*poller, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	p := &poller{epoll: epoll, mayStay: runtime.GOMAXPROCS(0) > 1, staying: staying}
	p.interrupts, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err == nil {
		err = p.watch(p.interrupts, unix.EPOLLIN)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *poller) watch(fd int, events uint32) error {
	return unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: events | unix.EPOLLET, Fd: int32(fd)})
}

func (p *poller) add(s *socket) error {
	if missing := s.fd + 1 - len(p.sockets); missing > 0 {
		p.sockets = append(p.sockets, make([]*socket, missing)...)
	}
	p.sockets[s.fd] = s
	return p.watch(s.fd, unix.EPOLLIN|unix.EPOLLOUT|unix.EPOLLRDHUP)
}

// remove must come before the socket is closed: a child process may share the descriptor for a moment, and keep it in the set.
func (p *poller) remove(s *socket) {
	p.sockets[s.fd] = nil
	_ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, s.fd, nil)
}

// poll wakes the sockets that have news. With block set it waits for some, or for interrupt.
func (p *poller) poll(block bool) error {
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
		s.hungUp = s.hungUp || event.Events&(unix.EPOLLRDHUP|unix.EPOLLHUP|unix.EPOLLERR) != 0
		s.readable = s.readable || s.hungUp || event.Events&unix.EPOLLIN != 0
		s.writable = s.writable || event.Events&(unix.EPOLLOUT|unix.EPOLLHUP|unix.EPOLLERR) != 0
		s.wake()
		p.busy = true
	}
	return err
}

// wait fills events. A proxy that has just had work keeps its place in Go's scheduler for a moment. Giving
// it up wakes other threads twice for each request, which costs a lone client a tenth of its speed.
func (p *poller) wait(block bool) (int, error) {
	switch {
	case !block:
		return p.waitInPlace(0)
	case p.busy && p.mayStay && p.staying.CompareAndSwap(false, true):
		defer p.staying.Store(false)
		return p.waitInPlace(stayMilliseconds)
	}
	return unix.EpollWait(p.epoll, p.events[:], -1)
}

// waitInPlace does not tell the scheduler, whose signal for preemption still interrupts it.
func (p *poller) waitInPlace(milliseconds uintptr) (int, error) {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.epoll), uintptr(unsafe.Pointer(&p.events[0])), uintptr(len(p.events)), milliseconds, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// interrupt adds to a counter that is never read: each addition is an event, and 64 bits do not run out.
func (p *poller) interrupt() {
	one := uint64(1)
	_, _ = unix.Write(p.interrupts, unsafe.Slice((*byte)(unsafe.Pointer(&one)), 8))
}

func (p *poller) close() {
	_ = unix.Close(p.interrupts)
	_ = unix.Close(p.epoll)
}

// receive and transmit do not tell Go's scheduler, which is safe because the descriptor never blocks. b must not be empty.
func receive(fd int, b []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)), 0, 0, 0)
	return int(n), errno
}

func transmit(fd int, b []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)), unix.MSG_NOSIGNAL, 0, 0)
	return int(n), errno
}

// bePatient lifts the short limit on retransmission that suits an agent's probes. With
// it, a link would break whenever Redis did not read for a second, and leave writes in doubt.
func (s *socket) bePatient() {
	_ = unix.SetsockoptInt(s.fd, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, 0)
}
