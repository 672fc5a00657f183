//go:build netns

package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/test/chaos/history"
	"sentineld/test/harness"
)

// registerPause is the mean rest of a register's client after each operation.
const registerPause = 60 * time.Millisecond

// register is one key that a client of each proxy reads and writes.
type register struct {
	key       string
	lastValue atomic.Int64
	stop      func()

	mu         sync.Mutex
	operations []history.Operation
}

// startRegister puts each client on its agent's host, so that it shares that side of every partition.
func (l *lab) startRegister(key string) *register {
	ctx, cancel := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	g := &register{key: key, stop: func() { cancel(); clients.Wait() }}
	l.t.Cleanup(g.stop)
	for _, a := range append(slices.Clone(l.Agents), l.spare) {
		options := a.ClientOptions()
		options.Addr, options.Dialer, options.ReadTimeout = a.ProxyAddr, l.Hosts(a.Node)[0].Dial, l.plan.hold+time.Second
		clients.Go(func() { g.use(ctx, a, options) })
	}
	return g
}

func (g *register) use(ctx context.Context, a *harness.Agent, options *redis.Options) {
	client := redis.NewClient(options)
	for ; ctx.Err() == nil; time.Sleep(rand.N(2 * registerPause)) {
		op := history.Operation{Agent: a.Host, Span: history.Span{From: time.Now()}}
		err := g.operate(client, &op)
		op.To, op.Outcome = time.Now(), outcomeOf(err)
		if _, replied := errors.AsType[redis.Error](err); err != nil && !replied {
			// After a failed dial, go-redis would not try again for a second.
			client.Close()
			client = redis.NewClient(options)
		}
		if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "dial" {
			time.Sleep(2 * registerPause)
			continue
		}
		g.mu.Lock()
		g.operations = append(g.operations, op)
		g.mu.Unlock()
	}
	client.Close()
}

// operate sends a read, a write, or both in one command or one transaction.
func (g *register) operate(client *redis.Client, op *history.Operation) (err error) {
	ctx := context.Background()
	switch rand.IntN(5) {
	case 0:
		op.Wrote = g.lastValue.Add(1)
		return client.Set(ctx, g.key, op.Wrote, 0).Err()
	case 1:
		op.Reads, op.Wrote = true, g.lastValue.Add(1)
		op.Saw, err = client.Do(ctx, "GETSET", g.key, op.Wrote).Int64()
	case 2:
		op.Reads, op.Wrote = true, g.lastValue.Add(1)
		transaction := client.TxPipeline()
		before := transaction.Get(ctx, g.key)
		transaction.Set(ctx, g.key, op.Wrote, 0)
		if _, err = transaction.Exec(ctx); err == nil {
			op.Saw, err = before.Int64()
		}
	default:
		op.Reads = true
		op.Saw, err = client.Get(ctx, g.key).Int64()
	}
	return err
}

func outcomeOf(err error) history.Outcome {
	switch {
	case err == nil || errors.Is(err, redis.Nil):
		return history.Done
	case strings.HasPrefix(err.Error(), "NOTRUN "), strings.HasPrefix(err.Error(), "EXECABORT "):
		return history.Refused
	}
	return history.Unknown
}

func (g *register) recorded() []history.Operation {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Clip(g.operations)
}
