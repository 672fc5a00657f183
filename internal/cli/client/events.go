package client

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"sentineld/internal/serve/api"
)

const redialInterval = 100 * time.Millisecond

// Events passes events to show, all of them or those about one master, until
// ctx ends or show fails. If the first subscription fails, so does Events.
// After that it keeps dialling the agents in turn, and tells notice of each gap.
func (c *Client) Events(ctx context.Context, name string, show func(api.Event) error, notice func(string)) error {
	if name != "" {
		if _, err := c.Status(ctx, name); err != nil {
			return err
		}
	}
	stream, err := c.subscribe(ctx)
	for err == nil {
		addr := c.addrs[c.current]
		notice("following the events of " + addr)
		if err = c.relay(ctx, stream, name, show); err != nil || ctx.Err() != nil {
			break
		}
		notice("lost " + addr + "; events are missed until an agent answers")
		c.next()
		stream, err = c.resubscribe(ctx, notice)
	}
	if ctx.Err() != nil {
		return nil //nolint:nilerr // an interrupt is how the stream ends
	}
	return err
}

func (c *Client) subscribe(ctx context.Context) (conn, error) {
	nc, err := c.Dial(ctx)
	if err != nil {
		return conn{}, err
	}
	stream := newConn(nc)
	if _, err := stream.call(c.timeout, "PSUBSCRIBE", "*"); err != nil {
		nc.Close()
		return conn{}, fmt.Errorf("subscribing on %s: %w", c.addrs[c.current], err)
	}
	return stream, nil
}

// resubscribe fails only when ctx ends. It gives notice of each reason once.
func (c *Client) resubscribe(ctx context.Context, notice func(string)) (conn, error) {
	told := map[string]bool{}
	for {
		if err := sleep(ctx, redialInterval); err != nil {
			return conn{}, err
		}
		stream, err := c.subscribe(ctx)
		if err == nil {
			return stream, nil
		}
		if !told[err.Error()] && len(told) < 8 && ctx.Err() == nil {
			told[err.Error()] = true
			notice(err.Error())
		}
		if !errors.Is(err, ErrUnreachable) {
			c.next()
		}
	}
}

// relay shows events until the stream breaks, and closes it. The error is show's.
func (c *Client) relay(ctx context.Context, stream conn, name string, show func(api.Event) error) error {
	defer stream.Close()
	defer context.AfterFunc(ctx, func() { stream.Close() })()
	for {
		message, open := stream.nextMessage(c.timeout)
		if !open {
			return nil
		}
		if len(message) != 4 || message[0] != "pmessage" {
			continue
		}
		event := api.Event{Time: time.Now(), Type: message[2], Payload: message[3]}
		if name == "" || masterOf(event) == name {
			if err := show(event); err != nil {
				return err
			}
		}
	}
}

// nextMessage waits for a message. It pings a silent agent, to tell a quiet one
// from one that is frozen or cut off.
func (c conn) nextMessage(timeout time.Duration) (message []string, open bool) {
	_ = c.SetDeadline(time.Now().Add(timeout)) // the read reports a closed connection
	err := c.in.Wait()
	_ = c.SetDeadline(time.Now().Add(timeout))
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = c.send("PING")
	}
	if err == nil {
		message, err = c.receive()
	}
	return message, err == nil || hasCode(err, "NOPERM")
}

// masterOf returns the name of the master that an event is about, if any.
func masterOf(event api.Event) string {
	fields := strings.Fields(event.Payload)
	switch {
	case len(fields) > 0 && event.Type == "+switch-master":
		return fields[0]
	case len(fields) > 1 && fields[0] == "master":
		return fields[1]
	case len(fields) > 5 && fields[4] == "@":
		return fields[5]
	}
	return ""
}
