//go:build netns

package main

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/test/harness"
)

// replyTimeout is how long a client waits for a connection or a reply.
const replyTimeout = time.Second

// link is one connection, which is opened again only by the command after the one that it failed on.
type link struct {
	options *redis.Options
	client  *redis.Client
	conn    *redis.Conn
}

func newLink(to *harness.Node, dial harness.DialFunc) *link {
	options := to.ClientOptions()
	options.Dialer, options.DialTimeout, options.ReadTimeout = dial, replyTimeout, replyTimeout
	return &link{options: options}
}

// send sends the commands at once. Each result holds its own reply or error.
func (l *link) send(commands ...[]any) []*redis.Cmd {
	if l.conn == nil {
		options := *l.options
		l.client = redis.NewClient(&options)
		l.conn = l.client.Conn()
	}
	pipe := l.conn.Pipeline()
	results := make([]*redis.Cmd, len(commands))
	for i, command := range commands {
		results[i] = pipe.Do(context.Background(), command...)
	}
	_, err := pipe.Exec(context.Background())
	for _, result := range results {
		if result.Err() == nil && result.Val() == nil { // the connection failed before it was sent
			result.SetErr(err)
		}
	}
	// go-redis uses a connection no more once it has answered READONLY.
	if len(results) > 0 && unanswered(results[len(results)-1].Err()) || redis.IsReadOnlyError(err) {
		l.close()
	}
	return results
}

func (l *link) close() {
	if l.conn != nil {
		l.conn.Close()
		l.client.Close()
		l.conn = nil
	}
}

func unanswered(err error) bool {
	_, replied := errors.AsType[redis.Error](err)
	return err != nil && !replied
}

// probe is a write that changes nothing, and that a node refuses whenever it refuses writes.
func probe() []any { return []any{"SET", "absent", 1, "XX"} }

func accepted(result *redis.Cmd) bool {
	return result.Err() == nil || errors.Is(result.Err(), redis.Nil)
}
