package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"sentineld/internal/redis/rdb"
	"sentineld/internal/serve/api"
)

// transferSilence outlasts the agent's patience with a node, so that it is the agent's reason that is shown.
const transferSilence = 90 * time.Second

// Transfer sends a SENTINEL subcommand that turns its connection into a stream, and returns the first message.
// The stream lasts until ctx ends.
func (c *Client) Transfer(ctx context.Context, first rdb.Step, name string, args ...string) (*rdb.Stream, rdb.Message, error) {
	if _, err := c.readyStatus(ctx, name); err != nil {
		return nil, rdb.Message{}, err
	}
	nc, err := c.Dial(ctx)
	if err != nil {
		return nil, rdb.Message{}, err
	}
	context.AfterFunc(ctx, func() { nc.Close() })
	if err := newConn(nc).send(append([]string{"SENTINEL"}, args...)...); err != nil {
		return nil, rdb.Message{}, &brokenError{addr: c.addrs[c.current], cause: err}
	}
	stream := rdb.NewStream(nc, transferSilence)
	message, err := stream.Await(first, nil)
	if refusal, refused := errors.AsType[rdb.Refusal](err); refused {
		code, text, _ := strings.Cut(string(refusal), " ")
		if err = (&Refusal{Code: code, Text: text}); strings.HasPrefix(strings.ToLower(text), "unknown subcommand") {
			err = fmt.Errorf("%s lacks this command: it is a redis-sentinel, or an agent that needs an upgrade", c.addrs[c.current])
		}
	}
	return stream, message, err
}

// FollowSwitch is the second half of [Client.Failover], for a switch that has begun under epoch.
func (c *Client) FollowSwitch(ctx context.Context, name string, epoch uint64, show func(api.Failover) error) error {
	return c.follow(ctx, name, func(f api.Failover) bool { return f.Epoch == epoch }, show, fmt.Errorf("epoch %d is not on record", epoch))
}
