package migration

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"sentineld/test/harness"
)

func TestRedisSentinelStartsFromItsOwnFileAfterAnExportIntoIt(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1, Replicas: 1, Agent: harness.Options{Password: "hunter2"}})
	a, dir := c.Agents[0], harness.Dir(t)
	file := filepath.Join(dir, "sentinel.conf")
	own := []string{"dir " + strconv.Quote(dir), "logfile old.log", "pidfile old.pid"}
	harness.Must(t, os.WriteFile(file, []byte(strings.Join(append(own, c.MonitorLines()...), "\n")), 0o600))
	c.Redis[0].Kill()
	master := c.WaitNewMaster(c.Redis[0])

	if r := a.CLI("export", file); r.Code != 0 {
		t.Fatal(r)
	}
	a.Stop()
	harness.Spawn(t, nil, "redis-sentinel", file)
	harness.Eventually(t, "redis-sentinel to name the new master", func() error {
		addr, err := a.MasterAddr(c.Name)
		return harness.Want(err == nil && master.Is(addr), "it names %q: %v", addr, err)
	})
	for _, name := range []string{"old.log", "old.pid"} {
		if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
			t.Error(err)
		}
	}
}
