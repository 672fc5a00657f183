package proxy

import (
	"context"
	"crypto/tls"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/internal/wake"
	"sentineld/test/harness"
)

// calm is a down-after that a busy machine does not reach.
const calm = 20 * time.Second

func start(t *testing.T, o harness.ClusterOptions) *harness.Cluster {
	t.Helper()
	t.Parallel()
	o.Proxies = true
	return harness.StartCluster(t, o)
}

// startAlone starts one agent and one node, for tests that need no switch.
func startAlone(t *testing.T, o harness.ClusterOptions) (*harness.Redis, *harness.Agent) {
	t.Helper()
	o.Replicas, o.Agents, o.DownAfter = harness.None, 1, calm
	o.Agent.Config = append(o.Agent.Config, "bootstrap-expect 1")
	c := start(t, o)
	return c.Redis[0], c.Agents[0]
}

func dial(t *testing.T, a *harness.Agent) *resptest.Client {
	t.Helper()
	return resptest.Dial(t, a.ProxyAddr)
}

// send writes commands, each with its words apart by spaces, as one pipeline.
func send(client *resptest.Client, commands ...string) {
	var all strings.Builder
	for _, command := range commands {
		all.WriteString(resptest.Request(strings.Fields(command)...))
	}
	client.Send(all.String())
}

// expect checks the next replies. A want that ends in "..." is a prefix.
func expect(t *testing.T, client *resptest.Client, wants ...string) {
	t.Helper()
	for _, want := range wants {
		got := client.Next().String()
		prefix, open := strings.CutSuffix(want, "...")
		if got != want && (!open || !strings.HasPrefix(got, prefix)) {
			t.Fatalf("got %.300s, want %.300s", got, want)
		}
	}
}

// talk takes commands and their replies in turn.
func talk(t *testing.T, client *resptest.Client, script ...string) {
	t.Helper()
	for i := 0; i < len(script); i += 2 {
		send(client, script[i])
		expect(t, client, script[i+1])
	}
}

func waitBlocked(t *testing.T, r *harness.Redis, clients int64) {
	t.Helper()
	harness.Until(t, fmt.Sprint(clients, " blocked clients"), func() bool { return r.Info("clients").Int("blocked_clients") == clients })
}

// load repeats rounds of work in the background, until stop.
type load struct {
	t       *testing.T
	stopped atomic.Bool
	workers sync.WaitGroup
	rounds  []*atomic.Int64
}

func newLoad(t *testing.T) *load { return &load{t: t} }

// add returns the count of rounds that have succeeded. A round that fails ends its worker, and fails the test.
func (l *load) add(round func(ctx context.Context, n int64) error) *atomic.Int64 {
	l.t.Cleanup(l.stop) // before the worker's client is closed
	done := new(atomic.Int64)
	l.rounds = append(l.rounds, done)
	l.workers.Go(func() {
		for !l.stopped.Load() {
			if err := round(context.Background(), done.Load()); err != nil {
				l.t.Errorf("round %d: %v", done.Load(), err)
				return
			}
			done.Add(1)
			time.Sleep(time.Millisecond) // leaves the CPU to the tests beside this one
		}
	})
	return done
}

// wait returns once every worker has done some more rounds.
func (l *load) wait() {
	l.t.Helper()
	for _, done := range l.rounds {
		goal := done.Load() + 3
		harness.Until(l.t, "the load to go on", func() bool { return done.Load() >= goal || l.t.Failed() })
	}
	if l.t.Failed() {
		l.t.FailNow()
	}
}

func (l *load) stop() {
	l.stopped.Store(true)
	l.workers.Wait()
}

// count increments a key in pipelines through an agent's proxy, and checks every reply.
func (l *load) count(c *harness.Cluster, a *harness.Agent, key string, depth int64) {
	client := c.ProxyClient(a)
	l.add(func(ctx context.Context, n int64) error {
		pipe := client.Pipeline()
		for range depth {
			pipe.Incr(ctx, key)
		}
		replies, err := pipe.Exec(ctx)
		for i := 0; i < len(replies) && err == nil; i++ {
			want := fmt.Sprintf("incr %s: %d", key, n*depth+int64(i)+1)
			err = harness.Want(replies[i].String() == want, "got %v, want %s", replies[i], want)
		}
		return err
	})
}

func countEverywhere(t *testing.T, c *harness.Cluster, agents ...*harness.Agent) *load {
	l := newLoad(t)
	for i, a := range agents {
		l.count(c, a, fmt.Sprint("single", i), 1)
		l.count(c, a, fmt.Sprint("piped", i), 50)
	}
	l.wait()
	return l
}

func dialTLS(t *testing.T, a *harness.Agent, conf *tls.Config) *resptest.Client {
	t.Helper()
	conn, err := tls.Dial("tcp", a.ProxyAddr, conf)
	harness.Must(t, err)
	return resptest.Over(t, conn)
}

// capMemory kills the agent and fails the test as soon as the agent's resident memory exceeds limit.
func capMemory(t *testing.T, a *harness.Agent, limit int) {
	var watching sync.WaitGroup
	watching.Go(func() {
		peak := 0
		for wake.Sleep(t.Context(), 100*time.Millisecond, nil) {
			out, _ := exec.Command("ps", "-o", "rss=", "-p", strconv.Itoa(a.PID())).Output() // it fails once the agent is gone
			kib, _ := strconv.Atoi(strings.TrimSpace(string(out)))
			peak = max(peak, kib<<10)
			if peak > limit {
				a.Signal(syscall.SIGKILL)
				break
			}
		}
		t.Logf("the agent held up to %d MiB", peak>>20)
		if peak == 0 || peak > limit {
			t.Errorf("the agent's memory is not within %d MiB", limit>>20)
		}
	})
	t.Cleanup(watching.Wait)
}

// share repeats a write until it goes over a shared link.
func share(t *testing.T, master *harness.Redis, client *resptest.Client) {
	t.Helper()
	harness.Until(t, "a shared link", func() bool {
		talk(t, client, "SET k v", "+OK", "SET k v", "+OK")
		shared := 0
		for line := range strings.Lines(master.Must("CLIENT", "LIST").Val().(string)) {
			if strings.Contains(line, "name=sentineld-proxy") && strings.Contains(line, "cmd=set ") {
				shared++
			}
		}
		return shared > 0
	})
}
