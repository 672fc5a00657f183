//go:build tools

package clients

import (
	"context"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"sentineld/test/harness"
)

const (
	agentPassword = "for-agents"
	redisPassword = "for-redis"
	key           = "written"
)

// A client starts adding rising numbers to key. It returns a way to list the acknowledged ones.
type client func(*testing.T, *harness.Cluster) (acked func() []string)

func startCluster(t *testing.T) *harness.Cluster {
	t.Helper()
	t.Parallel()
	return harness.StartCluster(t, harness.ClusterOptions{
		Redis: harness.Options{Password: redisPassword}, Agent: harness.Options{Password: agentPassword},
	})
}

// switchOver makes a planned switch, and returns the new master once all nodes follow it.
func switchOver(c *harness.Cluster) *harness.Redis {
	old := c.Master()
	c.Agents[0].Must("SENTINEL", "FAILOVER", c.Name)
	c.WaitNewMaster(old)
	return c.WaitSettled()
}

func TestEachClientWritesThroughAPlannedSwitchAndACrash(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]client{
		"go-redis RESP2": goRedis(2),
		"go-redis RESP3": goRedis(3),
		"rueidis":        startRueidis,
		"redis-py":       script("/usr/bin/python3", "redis_py.py"),
		"ioredis":        script("node", "ioredis.js"),
		"node-redis":     script("node", "node-redis.js"),
		"ruby-redis":     script("ruby", "ruby-redis.rb"),
		"phpredis":       script("php", "phpredis.php"),
		"redis-cli":      script("sh", "redis-cli.sh"),
	} {
		t.Run(name, func(t *testing.T) {
			c := startCluster(t)
			acked := start(t, c)
			// goesOn waits for new writes, and checks that master holds all from the given one on.
			goesOn := func(master *harness.Redis, from int) {
				t.Helper()
				goal := len(acked()) + 10
				harness.Until(t, "ten more writes", func() bool { return len(acked()) >= goal })
				holds(t, master, acked()[from:])
			}
			goesOn(c.Master(), 0)

			second := switchOver(c)
			goesOn(second, 0)

			second.Kill()
			third := c.WaitNewMaster(second)
			goesOn(third, len(acked())) // the last writes before a crash may have reached no replica
		})
	}
}

func holds(t *testing.T, master *harness.Redis, acked []string) {
	t.Helper()
	held, err := master.Must("SMEMBERS", key).StringSlice()
	harness.Must(t, err)
	if lost := slices.DeleteFunc(acked, func(n string) bool { return slices.Contains(held, n) }); len(lost) > 0 {
		t.Fatalf("%s lacks the acknowledged writes %v", master, lost)
	}
}

func goRedis(protocol int) client {
	return func(t *testing.T, c *harness.Cluster) func() []string {
		rdb := redis.NewFailoverClient(&redis.FailoverOptions{
			MasterName: c.Name, SentinelAddrs: c.AgentAddrs(), SentinelPassword: agentPassword, Password: redisPassword, Protocol: protocol,
		})
		t.Cleanup(func() { rdb.Close() })
		return loop(t, func(ctx context.Context, n string) error {
			err := rdb.SAdd(ctx, key, n).Err()
			if err != nil && refusal.MatchString(err.Error()) {
				t.Errorf("a write was refused: %v", err)
			}
			return err
		})
	}
}

// startRueidis allows -READONLY: rueidis reconnects without a look-up, and moves only on +switch-master.
func startRueidis(t *testing.T, c *harness.Cluster) func() []string {
	rdb, err := rueidis.NewClient(rueidis.ClientOption{
		InitAddress: c.AgentAddrs(), Password: redisPassword,
		Sentinel: rueidis.SentinelOption{MasterSet: c.Name, Password: agentPassword},
	})
	harness.Must(t, err)
	t.Cleanup(rdb.Close)
	return loop(t, func(ctx context.Context, n string) error {
		return rdb.Do(ctx, rdb.B().Sadd().Key(key).Member(n).Build()).Error()
	})
}

// loop calls add with rising numbers until the test ends.
func loop(t *testing.T, add func(context.Context, string) error) func() []string {
	var (
		mu    sync.Mutex
		acked []string
		wg    sync.WaitGroup
	)
	wg.Go(func() {
		for n := 1; t.Context().Err() == nil; n++ {
			if add(t.Context(), strconv.Itoa(n)) == nil {
				mu.Lock()
				acked = append(acked, strconv.Itoa(n))
				mu.Unlock()
			}
			time.Sleep(10 * time.Millisecond)
		}
	})
	t.Cleanup(wg.Wait)
	return func() []string {
		mu.Lock()
		defer mu.Unlock()
		return slices.Clone(acked)
	}
}

// script runs one of the programs in writers, which print "ack N" for each acknowledged write.
func script(interpreter, file string) client {
	return func(t *testing.T, c *harness.Cluster) func() []string {
		writer := startProgram(t, c, interpreter, file)
		return func() []string {
			writer.checkNoRefusal()
			return writer.printed("ack")
		}
	}
}
