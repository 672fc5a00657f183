package redisnode

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"strconv"
	"time"

	"sentineld/internal/core/observe"
)

// The commands that every node is sent all the time are written and read
// directly. Going through go-redis's pool costs an idle agent a fifth of its
// CPU. And go-redis knows no renamed SUBSCRIBE, and hides a broken subscription
// by making a new one.

// flat holds the values of one reply, without the nesting of its arrays.
type flat struct {
	text []byte
	ends []int
}

func (f *flat) len() int { return len(f.ends) }

// at returns a value, which is good until the next reply. It is empty past the end.
func (f *flat) at(i int) []byte {
	switch {
	case i >= len(f.ends):
		return nil
	case i == 0:
		return f.text[:f.ends[0]]
	}
	return f.text[f.ends[i-1]:f.ends[i]]
}

// direct is a connection's buffers for such commands.
type direct struct {
	reader  *bufio.Reader
	request []byte
	reply   flat
}

// write sends commands, after the greeting if that is due, whose replies it reads.
func (c *conn) write(deadline time.Time, name string, commands ...[]string) error {
	greeting := c.greeting(name)
	c.request = c.request[:0]
	for _, list := range [][][]string{greeting, commands} {
		for _, words := range list {
			c.request = appendHeader(c.request, '*', len(words))
			for i, word := range words {
				if i == 0 {
					word = c.access.nameOf(word)
				}
				c.request = append(append(appendHeader(c.request, '$', len(word)), word...), '\r', '\n')
			}
		}
	}
	if err := c.raw.SetDeadline(deadline); err != nil {
		return err
	}
	if _, err := c.raw.Write(c.request); err != nil {
		return err
	}
	for range greeting {
		if err := c.read(); err != nil && !isReply(err) {
			return err
		}
	}
	return nil
}

func appendHeader(b []byte, kind byte, n int) []byte {
	return append(strconv.AppendInt(append(b, kind), int64(n), 10), '\r', '\n')
}

// read fills c.reply. The guard has checked the form and size of all that is read here.
func (c *conn) read() (refusal error) {
	if c.reader == nil {
		c.reader = bufio.NewReaderSize(&guard{Conn: c.raw}, 512)
	}
	f := &c.reply
	if f.text, f.ends = f.text[:0], f.ends[:0]; cap(f.text) > maxLine {
		f.text = nil
	}
	for wanted := 1; wanted > 0; wanted-- {
		line, err := c.reader.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			line = bytes.Clone(line)
			var rest []byte
			rest, err = c.reader.ReadBytes('\n')
			line = append(line, rest...)
		}
		if err != nil {
			return err
		}
		switch kind, text := line[0], line[1:len(line)-2]; kind {
		case '-':
			refusal = cmp.Or(refusal, scrub(errors.New(string(text))))
		case '*':
			wanted += int(max(number(string(text)), 0))
			continue
		case '$':
			if n := int(number(string(text))); n >= 0 {
				start := len(f.text)
				f.text = append(f.text, make([]byte, n+2)...)
				if _, err := io.ReadFull(c.reader, f.text[start:]); err != nil {
					return err
				}
				f.text = f.text[:start+n]
			}
		default:
			f.text = append(f.text, text...)
		}
		f.ends = append(f.ends, len(f.text))
	}
	return refusal
}

// Pulse is what ROLE says, at a fraction of the cost of INFO.
type Pulse struct {
	// Shape changes with the node's role, its upstream, its link and its replicas. It is zero if ROLE failed.
	Shape  uint64
	Offset int64
}

// Pulse pings the node and asks for its role. The error is nil for PONG.
func (l *Link) Pulse(ctx context.Context, deadline time.Time) (Pulse, error) {
	return l.ping(ctx, deadline, !l.isDenied("ROLE"))
}

// Ping returns nil for PONG.
func (l *Link) Ping(ctx context.Context, deadline time.Time) error {
	_, err := l.ping(ctx, deadline, false)
	return err
}

func (l *Link) ping(ctx context.Context, deadline time.Time, withRole bool) (pulse Pulse, err error) {
	commands := [][]string{{"PING"}, {"ROLE"}}
	if !withRole {
		commands = commands[:1]
	}
	err = l.use(ctx, deadline, func(c *conn) error {
		if err := c.write(deadline, l.name, commands...); err != nil {
			return err
		}
		pong := c.read()
		if pong == nil && string(c.reply.at(0)) != "PONG" {
			pong = observe.Refusal("no PONG")
		}
		if !withRole || pong != nil && !isReply(pong) {
			return pong
		}
		switch err := c.read(); {
		case err == nil:
			pulse = readRole(&c.reply)
		case observe.IsDenied(err):
			l.noteDenied("ROLE", true)
		case !isReply(err):
			return err
		}
		return pong
	})
	return pulse, err
}

func readRole(role *flat) Pulse {
	p := Pulse{Shape: 1}
	add := func(value []byte) {
		for _, b := range value {
			p.Shape = p.Shape*16777619 ^ uint64(b)
		}
	}
	switch add(role.at(0)); string(role.at(0)) {
	case "master": // offset, then each replica's host, port and offset
		p.Offset = number(string(role.at(1)))
		for i := 2; i < role.len(); i += 3 {
			add(role.at(i))
			add(role.at(i + 1))
		}
	case "slave": // host, port, state, offset
		p.Offset = number(string(role.at(4)))
		add(role.at(1))
		add(role.at(2))
		if string(role.at(3)) == "connected" {
			add(role.at(3))
		}
	default:
		return Pulse{}
	}
	return p
}

// Publish returns how many received the message. It blocks while the node's writes are paused, so it needs a Link of its own.
func (l *Link) Publish(ctx context.Context, deadline time.Time, channel, message string) (subscribers int, err error) {
	err = l.use(ctx, deadline, func(c *conn) error {
		err := l.requestDirectly(c, deadline, "PUBLISH", channel, message)
		if err == nil {
			subscribers = int(number(string(c.reply.at(0))))
		}
		return err
	})
	return subscribers, err
}

func (l *Link) requestDirectly(c *conn, deadline time.Time, words ...string) error {
	err := c.write(deadline, l.name, words)
	if err == nil {
		err = c.read()
	}
	if err == nil || isReply(err) {
		l.noteDenied(words[0], observe.IsDenied(err))
	}
	return err
}

// Listen subscribes to channel and passes messages on, until the connection
// breaks or is silent for too long. It takes up the whole Link.
func (l *Link) Listen(ctx context.Context, channel string, silence time.Duration, subscribed func(), heard func(string)) error {
	deadline := time.Now().Add(silence)
	c, _, err := l.connect(ctx, deadline)
	if err != nil {
		return err
	}
	defer l.drop(c)
	if err := l.requestDirectly(c, deadline, "SUBSCRIBE", channel); err != nil {
		return err
	}
	for subscribed(); ; {
		if err := c.read(); err != nil {
			return err
		}
		if c.reply.len() == 3 && string(c.reply.at(0)) == "message" {
			heard(string(c.reply.at(2)))
			if now := time.Now(); deadline.Sub(now) < silence-time.Second {
				deadline = now.Add(silence)
				_ = c.raw.SetReadDeadline(deadline) // the next read reports a closed connection
			}
		}
	}
}

// number returns zero for anything but digits.
func number(digits string) int64 {
	n, _ := strconv.ParseInt(digits, 10, 64)
	return n
}
