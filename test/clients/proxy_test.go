//go:build tools

package clients

import (
	"context"
	"net"
	"regexp"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"sentineld/test/harness"
)

// A counter starts incrementing a key through an agent's proxy, with retries off. It returns a way to list the values that it got.
type counter func(t *testing.T, a *harness.Agent, key string) (acked func() []string)

func TestEachPlainClientCountsExactlyThroughFiftySwitches(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Proxies: true, DownAfter: 20 * time.Second, Redis: harness.Options{Password: redisPassword}})
	counts := map[string]func() []string{}
	for name, start := range map[string]counter{
		"go-redis RESP2": plainGoRedis(2),
		"go-redis RESP3": plainGoRedis(3),
		"rueidis":        plainRueidis,
		"redis-py":       plainScript("/usr/bin/python3", "redis_py.py"),
		"ioredis":        plainScript("node", "ioredis.js"),
		"node-redis":     plainScript("node", "node-redis.js"),
		"ruby-redis":     plainScript("ruby", "ruby-redis.rb"),
		"phpredis":       plainScript("php", "phpredis.php"),
		"redis-cli":      plainScript("sh", "redis-cli.sh"),
	} {
		counts[name] = start(t, c.Agents[len(counts)%len(c.Agents)], name)
	}
	var queues []queue
	for file, interpreter := range map[string]string{"bullmq.js": "node", "celery_queue.py": "/usr/bin/python3"} {
		queues = append(queues, queue{
			worker: startPlainProgram(t, c.Agents[0], interpreter, file, "work"),
			sender: startPlainProgram(t, c.Agents[1], interpreter, file, "send"),
		})
	}
	goOn := func() {
		for name, acked := range counts {
			goal := len(acked()) + 1
			harness.Until(t, name+" to go on", func() bool { return len(acked()) > goal })
		}
		for _, q := range queues {
			q.waitForNewTasks(t)
		}
	}
	goOn()
	for range 50 {
		c.Switch()
		goOn()
	}

	for name, acked := range counts {
		for i, value := range acked() {
			if value != strconv.Itoa(i+1) {
				t.Fatalf("increment %d of %s gave %s", i+1, name, value)
			}
		}
	}
	for _, q := range queues {
		q.waitUntilDone(t, 0)
		done := q.worker.printed("done")
		if len(slices.Compact(slices.Sorted(slices.Values(done)))) != len(done) {
			t.Errorf("%s did a task twice", q.worker.file)
		}
		if line := regexp.MustCompile(`(?m)^error .*|.*(Traceback|Connection to broker lost).*`).FindString(q.worker.Log() + q.sender.Log()); line != "" {
			t.Errorf("%s reported: %s", q.worker.file, line)
		}
	}
}

func plainGoRedis(protocol int) counter {
	return func(t *testing.T, a *harness.Agent, key string) func() []string {
		rdb := redis.NewClient(&redis.Options{Addr: a.ProxyAddr, Password: redisPassword, Protocol: protocol, MaxRetries: -1, Dialer: dialOnce(t, key)})
		t.Cleanup(func() { rdb.Close() })
		return count(t, func(ctx context.Context) (int64, error) { return rdb.Incr(ctx, key).Result() })
	}
}

// dialOnce fails the test if a client has to connect again.
func dialOnce(t *testing.T, name string) harness.DialFunc {
	var dialed atomic.Bool
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		if dialed.Swap(true) {
			t.Errorf("%s connects again", name)
		}
		return new(net.Dialer).DialContext(ctx, network, addr)
	}
}

// plainRueidis also reads the counter through its cache, which must never keep an old value.
func plainRueidis(t *testing.T, a *harness.Agent, key string) func() []string {
	rdb, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{a.ProxyAddr}, Password: redisPassword, DisableRetry: true, PipelineMultiplex: -1})
	harness.Must(t, err)
	t.Cleanup(rdb.Close)
	return count(t, func(ctx context.Context) (int64, error) {
		n, err := rdb.Do(ctx, rdb.B().Incr().Key(key).Build()).AsInt64()
		for cached := int64(0); err == nil && cached != n; time.Sleep(time.Millisecond) {
			cached, err = rdb.DoCache(ctx, rdb.B().Get().Key(key).Cache(), time.Hour).AsInt64()
		}
		return n, err
	})
}

// count numbers the calls, and fails the test on an error or on a value that is not the call's number.
func count(t *testing.T, increment func(context.Context) (int64, error)) func() []string {
	return loop(t, func(ctx context.Context, n string) error {
		got, err := increment(ctx)
		if ctx.Err() == nil && (err != nil || strconv.FormatInt(got, 10) != n) {
			t.Errorf("increment %s gave %d, %v", n, got, err)
		}
		return err
	})
}

func plainScript(interpreter, file string) counter {
	return func(t *testing.T, a *harness.Agent, key string) func() []string {
		p := startPlainProgram(t, a, interpreter, "plain/"+file, key)
		return func() []string { return p.printed("ack") }
	}
}
