//go:build !linux

package transport

import (
	"errors"
	"os"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Poller tells sockets when they can be read or written. It uses poll(2), whose
// cost grows with the number of clients. Only Interrupt is safe for concurrent use.
type Poller struct {
	// A byte in the pipe interrupts poll.
	reader, writer *os.File
	pipe           [2]int
	sockets        map[int32]*Socket
	asked          []unix.PollFd
}

func NewPoller(*atomic.Bool) (*Poller, error) {
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	p := &Poller{reader: reader, writer: writer, pipe: [2]int{int(reader.Fd()), int(writer.Fd())}, sockets: map[int32]*Socket{}}
	if err := errors.Join(unix.SetNonblock(p.pipe[0], true), unix.SetNonblock(p.pipe[1], true)); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *Poller) Add(s *Socket) error {
	p.sockets[int32(s.fd)] = s
	return nil
}

func (p *Poller) Remove(s *Socket) { delete(p.sockets, int32(s.fd)) }

// Poll wakes the sockets that have news. With block set it waits for some, or for Interrupt.
func (p *Poller) Poll(block bool) error {
	p.asked = append(p.asked[:0], unix.PollFd{Fd: int32(p.pipe[0]), Events: unix.POLLIN})
	for fd, s := range p.sockets {
		var events int16
		if !s.readable {
			events |= unix.POLLIN
		}
		if !s.writable {
			events |= unix.POLLOUT
		}
		if events != 0 {
			p.asked = append(p.asked, unix.PollFd{Fd: fd, Events: events})
		}
	}
	timeout := 0
	if block {
		timeout = -1
	}
	_, err := unix.Poll(p.asked, timeout)
	if errors.Is(err, unix.EINTR) {
		return nil
	}
	if p.asked[0].Revents != 0 {
		_, _ = unix.Read(p.pipe[0], make([]byte, 512))
	}
	for _, event := range p.asked[1:] {
		if event.Revents == 0 {
			continue
		}
		s, ended := p.sockets[event.Fd], event.Revents&(unix.POLLHUP|unix.POLLERR) != 0
		s.HungUp = s.HungUp || ended
		s.readable = s.readable || ended || event.Revents&unix.POLLIN != 0
		s.writable = s.writable || ended || event.Revents&unix.POLLOUT != 0
		s.Wake()
	}
	return err
}

func (p *Poller) Interrupt() { _, _ = unix.Write(p.pipe[1], []byte{0}) }

func (p *Poller) Close() {
	p.reader.Close()
	p.writer.Close()
}

func receive(fd int, b []byte) (int, unix.Errno)  { return withErrno(unix.Read(fd, b)) }
func transmit(fd int, b []byte) (int, unix.Errno) { return withErrno(unix.Write(fd, b)) }

func withErrno(n int, err error) (int, unix.Errno) {
	errno, _ := errors.AsType[unix.Errno](err)
	return n, errno
}

// BePatient has nothing to lift: only on Linux does an agent limit retransmission.
func (s *Socket) BePatient() {}
