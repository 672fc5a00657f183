package node

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"time"

	"sentineld/internal/core/observe"
	"sentineld/internal/redis/resp"
)

// The commands that every node is sent all the time are written and read
// directly. Going through go-redis's pool costs an idle agent a fifth of its
// CPU. And go-redis knows no renamed SUBSCRIBE, and hides a broken subscription
// by making a new one.

// flat holds the values of one reply, without the nesting of its arrays.
type flat []resp.Token

// at returns a value, which is good until the next reply. It is empty for a null, and past the end.
func (f flat) at(i int) []byte {
	if i >= len(f) || f[i].Null {
		return nil
	}
	return f[i].Text
}

// direct is a connection's buffers for such commands.
type direct struct {
	reader *resp.Reader
	reply  flat
}

// requests lends the buffers in which commands are put together. Thousands of idle connections then hold none.
var requests = sync.Pool{New: func() any { return new(resp.Writer) }}

// write sends commands. On a new connection it sends the greeting first, and reads the replies to that.
func (c *conn) write(deadline time.Time, name string, commands ...[]string) error {
	greeting := c.greeting(name)
	if err := c.put(deadline, greeting, commands); err != nil {
		return err
	}
	for range greeting {
		if err := c.read(); err != nil && !isReply(err) {
			return err
		}
	}
	return nil
}

// put sends lists of commands in one write.
func (c *conn) put(deadline time.Time, lists ...[][]string) error {
	request := requests.Get().(*resp.Writer)
	defer requests.Put(request)
	request.Buf = request.Buf[:0]
	for _, list := range lists {
		for _, words := range list {
			request.Array(len(words))
			request.Bulk(c.access.nameOf(words[0]))
			request.Bulks(words[1:]...)
		}
	}
	if err := c.raw.SetDeadline(deadline); err != nil {
		return err
	}
	_, err := c.raw.Write(request.Buf)
	return err
}

// read fills c.reply. The error is the connection's, or the first that the reply holds.
func (c *conn) read() error {
	clear(c.reply) // its values would keep the reader's last buffer alive
	reply, err := c.nextReply()
	c.reply = resp.Flatten(c.reply[:0], reply)
	for _, value := range c.reply {
		if value.IsError() {
			return withoutDetail(errors.New(string(value.Text)))
		}
	}
	return err
}

// Pulse pings the node and asks for its role. The error is nil for PONG.
func (l *Link) Pulse(ctx context.Context, deadline time.Time) (observe.Pulse, error) {
	return l.ping(ctx, deadline, !l.isDenied("ROLE"))
}

// Ping returns nil for PONG.
func (l *Link) Ping(ctx context.Context, deadline time.Time) error {
	_, err := l.ping(ctx, deadline, false)
	return err
}

func (l *Link) ping(ctx context.Context, deadline time.Time, withRole bool) (pulse observe.Pulse, err error) {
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
		if observe.IsDenied(pong) && l.passOver() {
			return pong
		}
		if !withRole || pong != nil && !isReply(pong) {
			return pong
		}
		switch err := c.read(); {
		case err == nil:
			pulse = readRole(c.reply)
		case observe.IsDenied(err):
			l.noteDenied("ROLE", true)
		case !isReply(err):
			return err
		}
		return pong
	})
	return pulse, err
}

func readRole(role flat) observe.Pulse {
	p := observe.Pulse{Shape: 1}
	add := func(value []byte) {
		for _, b := range value {
			p.Shape = p.Shape*16777619 ^ uint64(b)
		}
	}
	add(role.at(0))
	switch string(role.at(0)) {
	case "master": // offset, then each replica's host, port and offset
		p.Offset = number(string(role.at(1)))
		for i := 2; i < len(role); i += 3 {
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
		return observe.Pulse{}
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
// breaks or is silent for too long. It takes up the whole Link. heard must not keep a message.
func (l *Link) Listen(ctx context.Context, channel string, silence time.Duration, subscribed func(), heard func([]byte)) error {
	deadline := time.Now().Add(silence)
	c, err := l.subscribe(ctx, deadline, channel)
	if err != nil {
		return err
	}
	defer l.drop(c)
	for subscribed(); ; {
		if err := c.read(); err != nil {
			return err
		}
		if len(c.reply) == 3 && string(c.reply.at(0)) == "message" {
			heard(c.reply.at(2))
			if now := time.Now(); deadline.Sub(now) < silence-time.Second {
				deadline = now.Add(silence)
				_ = c.raw.SetReadDeadline(deadline) // the next read reports a closed connection
			}
		}
	}
}

// subscribe works in a goroutine of its own. Dialling needs a large stack, which the listener would keep.
func (l *Link) subscribe(ctx context.Context, deadline time.Time, channel string) (c *conn, err error) {
	var subscribing sync.WaitGroup
	subscribing.Go(func() {
		if c, _, err = l.connect(ctx, deadline); err != nil {
			return
		}
		if err = l.requestDirectly(c, deadline, "SUBSCRIBE", channel); err != nil {
			l.drop(c)
		}
	})
	subscribing.Wait()
	return c, err
}

// number returns zero for anything but digits.
func number(digits string) int64 {
	n, _ := strconv.ParseInt(digits, 10, 64)
	return n
}
