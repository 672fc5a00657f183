package proxy

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/durable"
	"sentineld/internal/proxy/session"
	"sentineld/internal/proxy/transport"
	"sentineld/internal/redis/resp"
)

// barrierName is the name of a line in CLIENT LIST.
const barrierName = "sentineld-barrier"

// maxLineReply bounds the replies to one exchange on a line.
const maxLineReply = 1 << 20

// line is the connection on which a barrier asks the master, with the agent's own login. No client's command
// uses it. It is never made again behind a lease's back, so all its replies are those of one process.
type line struct {
	proxy *proxy
	// sock is nil until the connection has been made.
	sock    *transport.Socket
	remote  netip.Addr
	renames map[string]fsm.Secret
	closed  bool
	// renewing is set from the INFO of a new lease until the group's answer.
	renewing bool

	// asked names the commands of the exchange under way. then takes their replies, unless one is an error.
	asked   []string
	askedAt time.Time
	then    func(replies [][]byte) error
	out     resp.Writer
	written int

	// in holds the replies so far, of which framer has passed framed bytes. ends lists where they end.
	in     []byte
	framer resp.Framer
	framed int
	ends   []int

	// These are kept for reuse.
	replies [][]byte
	tokens  []resp.Token
	acks    []durable.Ack
}

func (p *proxy) openLine() {
	b, m := &p.barrier, p.master
	l := &line{proxy: p, renames: m.Settings.Renames, askedAt: p.Now}
	b.line = l
	switch user, password := m.Settings.AuthUser, string(m.Settings.AuthPass); {
	case user != "":
		l.add("AUTH", user, password)
	case password != "":
		l.add("AUTH", password)
	}
	l.add("CLIENT", "SETNAME", barrierName)
	l.then = func([][]byte) error { return nil }
	ctx := p.dialing
	p.tasks.Go(func() {
		sock, remote, err := p.dial(ctx, m.Addr, m.Addr.Host, true)
		if !p.post(func() { l.attach(sock, remote, err) }) && err == nil {
			sock.Close()
		}
	})
}

func (l *line) attach(sock *transport.Socket, remote netip.Addr, err error) {
	p := l.proxy
	switch {
	case l.closed && err == nil:
		sock.Close()
	case l.closed:
	case err != nil:
		p.barrier.fail(p, errors.New("it does not answer"))
	default:
		l.sock, l.remote, sock.Wake = sock, remote, func() {} // each turn looks at it
		if err := p.poller.Add(sock); err != nil {
			p.barrier.fail(p, err)
		}
	}
}

func (l *line) busy() bool { return len(l.asked) > 0 }

func (l *line) add(command string, arguments ...string) {
	l.asked = append(l.asked, command)
	l.out.Array(1 + len(arguments))
	l.out.Bulk(cmp.Or(string(l.renames[command]), command))
	l.out.Bulks(arguments...)
}

// ask sends the commands that have been added. An error shows in the next step.
func (l *line) ask(then func(replies [][]byte) error) {
	l.then, l.askedAt = then, l.proxy.Now
	l.write()
}

func (l *line) write() {
	n, _ := l.sock.Write(l.out.Buf[l.written:])
	l.written += n
}

func (l *line) step() {
	if l.sock == nil {
		return
	}
	l.write()
	for p := l.proxy; l.sock.HasInput() && !l.closed; {
		n, err := l.sock.Read(p.scratch)
		if broken := l.take(p.scratch[:n]); broken != nil {
			p.barrier.fail(p, broken)
		} else if err != nil {
			p.doubt()
			p.barrier.fail(p, errors.New("it has closed the connection on which writes are confirmed"))
		}
	}
}

func (l *line) take(data []byte) error {
	l.in = append(l.in, data...)
	for ended := true; ended; {
		var n int
		var err error
		n, ended, err = l.framer.Frame(l.in[l.framed:], &session.ReplyLimits)
		l.framed += n
		if ended {
			l.ends = append(l.ends, l.framed)
		}
		if err != nil || len(l.in) > maxLineReply || len(l.ends) > len(l.asked) {
			return errors.New("its replies are not those of a Redis server")
		}
	}
	if !l.busy() || len(l.ends) < len(l.asked) {
		return nil
	}
	start, replies := 0, l.replies[:0]
	for i, end := range l.ends {
		reply := l.in[start:end]
		// A server without a password refuses AUTH, and a name is a nicety.
		if command := l.asked[i]; session.IsError(reply) && command != "AUTH" && command != "CLIENT" {
			return refusalOf(command, reply)
		}
		start, replies = end, append(replies, reply)
	}
	l.replies, l.asked, l.ends, l.in, l.framed, l.out.Buf, l.written = replies, l.asked[:0], l.ends[:0], l.in[:0], 0, l.out.Buf[:0], 0
	return l.then(replies)
}

// refusalOf gives only the error's first word: the rest may repeat the secret name of a command.
func refusalOf(command string, reply []byte) error {
	code, _, _ := strings.Cut(session.ErrorText(reply), " ")
	if code == "NOPERM" {
		return fmt.Errorf("it denies the agent's user %s, which sync-replicas needs: allow %s", command, durable.Rights)
	}
	return fmt.Errorf("it answers the agent's %s, which sync-replicas needs, with %.20s", command, code)
}

func (l *line) close() {
	l.closed = true
	if l.sock != nil {
		l.proxy.poller.Remove(l.sock)
		l.sock.Close()
	}
}
