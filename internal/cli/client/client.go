// Package client talks to agents over the Sentinel port on behalf of the
// command line. Of the project it may import api, fsm, rdb and resp.
package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"sentineld/internal/serve/api"
)

// ErrUnreachable means that no agent gave an answer: none could be dialled,
// none took the credentials, or the connection broke.
var ErrUnreachable = errors.New("cannot talk to an agent")

// replyTimeout leaves time for a change to sit out an election.
const replyTimeout = 20 * time.Second

// Client sends each request to the first of its agents that answers. It keeps
// no connection between requests and is not safe for concurrent use.
type Client struct {
	addrs       []string
	credentials *credentials
	timeout     time.Duration
	// current indexes the agent that answered last, which is tried first.
	current int
}

// Addrs returns the agents' addresses as host:port.
func (c *Client) Addrs() []string { return c.addrs }

// Dial returns an authenticated connection to the first agent that answers.
// It has no deadline and no unread input. The caller closes it.
func (c *Client) Dial(ctx context.Context) (net.Conn, error) {
	stale := c.credentials.refresh()
	var failures []string
	for range c.addrs {
		nc, err := c.connect(ctx, c.addrs[c.current])
		if err == nil {
			return nc, nil
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		failures = append(failures, c.addrs[c.current]+": "+explain(err))
		c.next()
	}
	if stale != nil {
		failures = append(failures, stale.Error()+" (what was read before is still used)")
	}
	return nil, fmt.Errorf("%w: %s", ErrUnreachable, strings.Join(failures, "; "))
}

func (c *Client) next() { c.current = (c.current + 1) % len(c.addrs) }

// once sends a SENTINEL subcommand to one agent and never repeats it.
func (c *Client) once(ctx context.Context, timeout time.Duration, args ...string) (string, error) {
	nc, err := c.Dial(ctx)
	if err != nil {
		return "", err
	}
	defer nc.Close()
	defer context.AfterFunc(ctx, func() { nc.Close() })()
	text, err := newConn(nc).call(timeout, append([]string{"SENTINEL"}, args...)...)
	if _, refused := errors.AsType[*Refusal](err); err != nil && !refused {
		return "", &brokenError{addr: c.addrs[c.current], cause: err}
	}
	return text, err
}

// repeatable sends a SENTINEL subcommand that is harmless to repeat. It moves
// on from an agent that breaks the connection or has no majority.
func (c *Client) repeatable(ctx context.Context, timeout time.Duration, args ...string) (text string, err error) {
	for range c.addrs {
		text, err = c.once(ctx, timeout, args...)
		if _, broken := errors.AsType[*brokenError](err); !broken && !hasCode(err, "NOQUORUM") {
			break
		}
		c.next()
	}
	return text, err
}

// read fetches the JSON document of a SENTINEL subcommand, about one master if name is set.
func read[T api.Drain | api.Status | api.History | api.Members | api.DryRun | api.Diff](ctx context.Context, c *Client, subcommand, name string, options ...string) (T, error) {
	args := []string{subcommand}
	if name != "" {
		args = append(append(args, name), options...)
	}
	var doc T
	text, err := c.repeatable(ctx, c.timeout, args...)
	if err != nil {
		return doc, err
	}
	if err := json.Unmarshal([]byte(text), &doc); err != nil {
		return doc, fmt.Errorf("%s sent a malformed answer to SENTINEL %s: %w", c.addrs[c.current], subcommand, err)
	}
	return doc, nil
}

// Status returns an agent's account of its group and of one master, or of all if name is empty.
func (c *Client) Status(ctx context.Context, name string) (api.Status, error) {
	return read[api.Status](ctx, c, "STATUS", name)
}

// History returns the failovers of one master, or of all if name is empty.
func (c *Client) History(ctx context.Context, name string) (api.History, error) {
	return read[api.History](ctx, c, "HISTORY", name)
}

// Members returns the agents of the group.
func (c *Client) Members(ctx context.Context) (api.Members, error) {
	return read[api.Members](ctx, c, "MEMBERS", "")
}

// Diff compares the nodes of one master.
func (c *Client) Diff(ctx context.Context, name string) (api.Diff, error) {
	return read[api.Diff](ctx, c, "DIFF", name)
}
