//go:build netns

package main

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/redis/go-redis/v9"

	"sentineld/test/harness"
	"sentineld/test/rival/judge"
	"sentineld/test/rival/story"
)

// clients are two steady writers and one that writes in bursts. Each has keys of its own.
type clients struct {
	observer *observer
	quiet    bool
	bulk     keyspace
	cancel   context.CancelFunc
	wg       sync.WaitGroup

	mu     sync.Mutex
	ledger judge.Ledger
}

func newClients(o *observer, quiet bool) *clients {
	return &clients{observer: o, quiet: quiet, bulk: keyspace{name: "bulk"}}
}

func (c *clients) start(t harness.T) {
	var ctx context.Context
	ctx, c.cancel = context.WithCancel(t.Context())
	t.Cleanup(c.wg.Wait)
	c.wg.Go(func() { c.writeSteadily(ctx, "the staying client", true) })
	c.wg.Go(func() { c.writeSteadily(ctx, "the asking client", false) })
}

func (c *clients) stop() {
	c.cancel()
	c.wg.Wait()
}

// writeSteadily writes until ctx ends. A client that stays asks for the master
// only when its connection fails or the node is a replica. The other asks before each write.
func (c *clients) writeSteadily(ctx context.Context, name string, stays bool) {
	keys := keyspace{name: name}
	l, turn, failed := c.observer.lookUp(0), 0, false
	defer func() { l.close() }()
	every(ctx, pollPeriod, func() {
		turn++
		if failed || !stays {
			if next := c.observer.lookUp(turn); next.options.Addr != l.options.Addr {
				l.close()
				l = next
			}
		}
		var err error
		if !c.quiet {
			err = c.write(l, &keys, keys.next(turn))
		} else if result := l.send(probe())[0]; !accepted(result) {
			err = result.Err()
		}
		failed = unanswered(err) || redis.IsReadOnlyError(err)
		c.observer.wrote(name, l.options.Addr, err)
	})
}

func (c *clients) burstOnMaster(act story.Act) { c.burstOn(c.observer.lookUp(0), act) }

func (c *clients) burst(node *harness.Node, act story.Act) {
	c.burstOn(newLink(node, c.observer.dial), act)
}

func (c *clients) burstOn(l *link, act story.Act) {
	defer l.close()
	adds, deletes := 80, len(c.bulk.live)/8
	if act == story.Drain {
		adds, deletes = 30, len(c.bulk.live)*3/4
	}
	var changes []judge.Change
	for i, key := range c.bulk.live {
		if i < deletes || i%4 == 0 {
			changes = append(changes, c.bulk.change(key, i < deletes))
		}
	}
	for range adds {
		changes = append(changes, c.bulk.add())
	}
	if err := c.write(l, &c.bulk, changes...); err != nil {
		c.observer.timeline.note("    the burst fails: %.60v", err)
	}
}

// write makes the changes, records what it was told of each, and returns the last error.
func (c *clients) write(l *link, keys *keyspace, changes ...judge.Change) (err error) {
	commands := make([][]any, len(changes))
	for i, change := range changes {
		commands[i] = []any{"SET", change.Key, change.Version}
		if change.Delete {
			commands[i] = []any{"DEL", change.Key}
		}
	}
	results := l.send(commands...)
	step := c.observer.currentStep()
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, change := range changes {
		err = results[i].Err()
		switch {
		case err == nil:
			c.ledger.Acknowledged(step, change)
			keys.apply(change)
		case unanswered(err):
			c.ledger.Unanswered(change)
		}
	}
	return err
}

// keyspace is the keys of one writer, the oldest first.
type keyspace struct {
	name    string
	version int
	live    []string
}

func (k *keyspace) change(key string, remove bool) judge.Change {
	k.version++
	return judge.Change{Key: key, Version: k.version, Delete: remove}
}

func (k *keyspace) add() judge.Change { return k.change(fmt.Sprint(k.name, ":", k.version), false) }

// next adds three keys for each one that it changes and each one that it deletes.
func (k *keyspace) next(turn int) judge.Change {
	switch {
	case len(k.live) > 0 && turn%5 == 2:
		return k.change(k.live[len(k.live)/2], false)
	case len(k.live) > 0 && turn%5 == 4:
		return k.change(k.live[0], true)
	}
	return k.add()
}

func (k *keyspace) apply(c judge.Change) {
	switch i := slices.Index(k.live, c.Key); {
	case c.Delete:
		k.live = slices.Delete(k.live, i, i+1)
	case i < 0:
		k.live = append(k.live, c.Key)
	}
}
