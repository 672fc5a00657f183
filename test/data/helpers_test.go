package data

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// calm is a down-after that a busy machine does not reach by accident.
const calm = 3 * time.Second

// fill gives the master n keys that start with prefix, in place of those that it had.
func fill(t *testing.T, c *harness.Cluster, prefix string, n int) {
	t.Helper()
	const script = `redis.call('FLUSHALL') for i = 1, ARGV[2] do redis.call('SET', 'k:' .. ARGV[1] .. i, string.rep(redis.sha1hex(i), 50)) end return 1`
	c.Master().Must("EVAL", script, 0, prefix, n)
	waitAllHold(t, c, prefix, n)
}

// waitAllHold waits until the deployment has settled, with just those keys on every node that runs.
func waitAllHold(t *testing.T, c *harness.Cluster, prefix string, n int) {
	t.Helper()
	harness.Eventually(t, "every node holds the keys "+prefix+"*", func() error {
		for _, r := range c.LiveRedis() {
			if all, wanted := count(r, ""), count(r, prefix); all != n || wanted != n {
				return fmt.Errorf("%s has %d keys, of which %d are wanted", r, all, wanted)
			}
		}
		_, err := c.Settled()
		return err
	})
}

func succeeds(t *testing.T, result harness.Result) harness.Result {
	t.Helper()
	if result.Code != 0 {
		t.Fatal(result)
	}
	return result
}

func fails(t *testing.T, result harness.Result, why string) {
	t.Helper()
	if result.Code != 1 || !strings.Contains(result.Stderr, why) {
		t.Fatalf("want a failure with %q, got %v", why, result)
	}
}

// backUpAndChange saves n keys that start with "saved", and then puts three that start with "live" in their place.
func backUpAndChange(t *testing.T, c *harness.Cluster, n int) (path string) {
	t.Helper()
	path = filepath.Join(c.Dir, "backup.rdb")
	fill(t, c, "saved", n)
	succeeds(t, c.Leader().CLI("backup", c.Name, path))
	fill(t, c, "live", 3)
	return path
}

func masterStatus(t *testing.T, a *harness.Agent) api.Master {
	t.Helper()
	status, err := a.Status()
	harness.Must(t, err)
	return status.Masters[0]
}

// count leaves out the keys that the harness writes.
func count(r *harness.Redis, prefix string) int {
	keys, _ := r.Do("KEYS", "k:"+prefix+"*").Slice()
	return len(keys)
}

// startFrom starts a server of its own that has loaded an RDB file.
func startFrom(t *testing.T, path string) *harness.Redis {
	t.Helper()
	file, err := os.ReadFile(path)
	harness.Must(t, err)
	server := harness.NewRedis(t, harness.Options{})
	harness.Must(t, os.WriteFile(filepath.Join(server.Dir, "dump.rdb"), file, 0o600))
	server.Start()
	harness.Until(t, "the server has loaded the file", func() bool { return server.Do("DBSIZE").Err() == nil })
	return server
}
