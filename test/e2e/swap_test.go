package e2e

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// witness is a client that asks an agent for the master before each connection,
// and repeats one command until the connection ends.
type witness struct {
	replies, closed atomic.Int64
	stop            func()

	mu       sync.Mutex
	refusals []error
}

func startWitness(t *testing.T, c *harness.Cluster, a *harness.Agent, command ...any) *witness {
	w, options := &witness{}, c.Redis[0].ClientOptions()
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		for ctx.Err() == nil {
			addr, err := a.Do("SENTINEL", "GET-MASTER-ADDR-BY-NAME", c.Name).StringSlice()
			if err == nil {
				err = w.repeat(ctx, &redis.Options{
					Addr: net.JoinHostPort(addr[0], addr[1]), Password: options.Password, MaxRetries: -1, ReadTimeout: -1,
				}, command)
			}
			w.note(err)
		}
	})
	w.stop = func() { cancel(); running.Wait() }
	t.Cleanup(w.stop)
	return w
}

func (w *witness) repeat(ctx context.Context, options *redis.Options, command []any) error {
	client := redis.NewClient(options)
	defer client.Close()
	defer context.AfterFunc(ctx, func() { client.Close() })()
	conn := client.Conn() // unlike a pool, it does not reconnect by itself
	for {
		if err := conn.Do(ctx, command...).Err(); err != nil {
			return err
		}
		w.replies.Add(1)
		time.Sleep(time.Millisecond)
	}
}

func (w *witness) note(err error) {
	if _, refused := errors.AsType[redis.Error](err); !refused {
		w.closed.Add(1)
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.refusals = append(w.refusals, err)
}

func (w *witness) waitReplies(t *testing.T) {
	t.Helper()
	goal := w.replies.Load() + 5
	harness.Until(t, "five more replies", func() bool { return w.replies.Load() >= goal })
}

func (w *witness) check(t *testing.T, switches int) {
	t.Helper()
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.refusals) > 0 || w.closed.Load() != int64(switches) {
		t.Fatalf("in %d switches a client saw %d closed connections, and the errors %v", switches, w.closed.Load(), w.refusals)
	}
}

// switchOver asks for a planned switch, and returns its record once all nodes follow the new master.
func switchOver(t *testing.T, c *harness.Cluster) api.Failover {
	t.Helper()
	a, before := c.Agents[0], len(history(t, c.Agents[0]))
	a.Must("SENTINEL", "FAILOVER", c.Name)
	var f api.Failover
	harness.Until(t, "the switch to end", func() bool {
		all := history(t, a)
		if len(all) > before {
			f = all[0]
		}
		return len(all) > before && f.Outcome != api.OutcomeRunning
	})
	if f.Outcome != api.OutcomeSwitched {
		t.Fatalf("the record is %+v", f)
	}
	c.WaitSettled()
	return f
}

// withRights runs a test with all rights, and with those of Redis's manual.
func withRights(t *testing.T, test func(t *testing.T, o harness.ClusterOptions)) {
	t.Parallel()
	for name, options := range map[string]harness.ClusterOptions{"all rights": {}, "narrow ACL": narrowACL()} {
		options.DownAfter = never
		t.Run(name, func(t *testing.T) { test(t, options) })
	}
}

func TestInAPlannedSwitchAClientSeesOneClosedConnectionAndNoError(t *testing.T) {
	withRights(t, func(t *testing.T, o harness.ClusterOptions) {
		c := start(t, o)
		var writers, workers []*witness
		for _, a := range c.Agents {
			writers = append(writers, startWitness(t, c, a, "INCR", "n"))
			workers = append(workers, startWitness(t, c, a, "BRPOP", "queue", 0))
		}
		check := func(switches int) {
			master := c.Master()
			harness.Until(t, "the workers to wait on the master", func() bool { return master.Info("clients")["blocked_clients"] == "3" })
			for i := range c.Agents {
				writers[i].waitReplies(t)
				writers[i].check(t, switches)
				workers[i].check(t, switches)
			}
		}
		check(0)
		for i := range 2 {
			equal(t, "lossless", switchOver(t, c).Lossless, true)
			check(i + 1)
		}
	})
}

func TestAPlannedSwitchLosesNoWriteOnWritableReplicasAndClaimsOnlyWhatItCanProve(t *testing.T) {
	withRights(t, func(t *testing.T, o harness.ClusterOptions) {
		o.Redis.Config = append(o.Redis.Config, "replica-read-only no")
		c := start(t, o)
		w := startWitness(t, c, c.Followers()[0], "INCR", "n")
		w.waitReplies(t)
		f := switchOver(t, c)
		w.waitReplies(t)
		w.stop()
		held, err := c.Master().Must("GET", "n").Int64()
		if err != nil || held < w.replies.Load() {
			t.Errorf("the master has %d of %d acknowledged writes: %v", held, w.replies.Load(), err)
		}
		equal(t, "lossless", f.Lossless, false)
		equal(t, "whether a note names the setting", strings.Contains(strings.Join(f.Notes, "\n"), "replica-read-only no"), true)
	})
}

// flood keeps the master's replication stream busy, with pipelines of INCR to every node whatever its role.
// The function that it returns ends that, and says how many were acknowledged.
func flood(t *testing.T, c *harness.Cluster) (stop func() int64) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	var acked atomic.Int64
	for _, r := range slices.Repeat(c.Redis, 2) {
		running.Go(func() {
			client := redis.NewClient(r.ClientOptions())
			defer client.Close()
			for ctx.Err() == nil {
				pipe := client.Pipeline()
				for range 200 {
					pipe.Incr(ctx, "n")
				}
				if _, err := pipe.Exec(ctx); err == nil {
					acked.Add(200)
				} else {
					time.Sleep(20 * time.Millisecond)
				}
			}
		})
	}
	stop = func() int64 { cancel(); running.Wait(); return acked.Load() }
	t.Cleanup(func() { stop() })
	return stop
}

// Redis 6.2 drops the replicas of a parked master, with whatever it had yet to send them.
func TestPlannedSwitchesGoThroughWithoutAPauseUnderAFloodOfWrites(t *testing.T) {
	o := narrowACL()
	o.DownAfter = never
	o.Redis.Config = append(o.Redis.Config, "repl-backlog-size 64mb")
	c := start(t, o)
	stop := flood(t, c)
	for range 4 {
		writers := writeEverywhere(c)
		equal(t, "lossless", switchOver(t, c).Lossless, true)
		writers.check(t, c.Master())
	}
	acked := stop()
	if held, err := c.Master().Must("GET", "n").Int64(); err != nil || held < acked {
		t.Errorf("the master has %d of %d acknowledged writes: %v", held, acked, err)
	}
}

func TestADemotionClosesABlockedClientsConnectionWithoutAnError(t *testing.T) {
	t.Parallel()
	for name, command := range map[string][]any{
		"in a transaction": {"PING"},
		"over maxmemory":   {"CONFIG", "SET", "maxmemory", 1},
		"MULTI denied":     {"ACL", "SETUSER", "default", "-multi"},
		"EXEC denied":      {"ACL", "SETUSER", "default", "-exec"},
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{Agents: 1, Replicas: 1, DownAfter: never})
			old, w := c.Redis[0], startWitness(t, c, c.Agents[0], "BRPOP", "queue", 0)
			harness.Until(t, "the worker to wait", func() bool { return old.Info("clients")["blocked_clients"] == "1" })
			old.Must(command...)
			c.Agents[0].Must("SENTINEL", "FAILOVER", c.Name)
			master := c.WaitNewMaster(old)
			harness.Until(t, "the worker to wait again", func() bool { return master.Info("clients")["blocked_clients"] == "1" })
			w.check(t, 1)
		})
	}
}
