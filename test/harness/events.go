package harness

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/internal/serve/api"
)

// Events records all that a node publishes, each message with the time of its
// arrival. It subscribes again when the connection breaks.
type Events struct {
	node *Node

	mu         sync.Mutex
	all        []api.Event
	subscribed bool
	breaks     int
}

// Events starts a recording and waits until it is subscribed. On a Redis node it records the hellos.
func (n *Node) Events() *Events {
	n.t.Helper()
	e := &Events{node: n}
	ctx, cancel := context.WithCancel(context.Background())
	options := n.ClientOptions()
	var wg sync.WaitGroup
	wg.Go(func() {
		for ctx.Err() == nil {
			e.listen(ctx, *options)
			time.Sleep(20 * time.Millisecond)
		}
	})
	n.t.Cleanup(func() { cancel(); wg.Wait() })
	e.WaitSubscribed()
	return e
}

// Events starts a recording on each live agent.
func (c *Cluster) Events() []*Events {
	c.t.Helper()
	var all []*Events
	for _, a := range c.LiveAgents() {
		all = append(all, a.Events())
	}
	return all
}

func (e *Events) listen(ctx context.Context, options redis.Options) {
	client := redis.NewClient(&options)
	defer client.Close()
	sub := client.PSubscribe(ctx, "*")
	defer sub.Close()
	defer context.AfterFunc(ctx, func() { sub.Close() })()
	for {
		received, err := sub.Receive(ctx)
		now := time.Now()
		e.mu.Lock()
		if m, ok := received.(*redis.Message); ok {
			e.all = append(e.all, api.Event{Time: now, Type: m.Channel, Payload: m.Payload})
		}
		if err != nil && e.subscribed {
			e.breaks++
		}
		e.subscribed = err == nil
		e.mu.Unlock()
		if err != nil {
			return
		}
	}
}

// WaitSubscribed waits until the recording has a connection, as after a restart.
func (e *Events) WaitSubscribed() {
	e.node.t.Helper()
	Until(e.node.t, "a subscription to "+e.node.String(), func() bool {
		e.mu.Lock()
		defer e.mu.Unlock()
		return e.subscribed
	})
}

// Breaks counts the lost connections. Messages may be missing after one.
func (e *Events) Breaks() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.breaks
}

// All returns the messages so far, oldest first.
func (e *Events) All() []api.Event {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.all)
}

// Find returns the messages that begin with these whole words, such as
// "+switch-master" or "+sdown master m".
func (e *Events) Find(words string) []api.Event {
	return slices.DeleteFunc(e.All(), func(m api.Event) bool { return !strings.HasPrefix(m.Type+" "+m.Payload+" ", words+" ") })
}

// Count returns how many messages Find finds.
func (e *Events) Count(words string) int { return len(e.Find(words)) }

// Wait waits for the first message that Find finds.
func (e *Events) Wait(words string) api.Event {
	e.node.t.Helper()
	return e.WaitNth(1, words)
}

// WaitNth waits for the nth such message, counting from one.
func (e *Events) WaitNth(n int, words string) api.Event {
	e.node.t.Helper()
	Eventually(e.node.t, fmt.Sprintf("%q number %d from %s", words, n, e.node), func() error {
		return Want(e.Count(words) >= n, "it published:\n%s", e)
	})
	return e.Find(words)[n-1]
}

// String lists the messages, one a line.
func (e *Events) String() string {
	var text strings.Builder
	for _, m := range e.All() {
		fmt.Fprintln(&text, m.Time.Format("15:04:05.000"), m.Type, m.Payload)
	}
	return text.String()
}
