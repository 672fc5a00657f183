package startup

import (
	"net"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"sentineld/test/harness"
)

func TestAReloadBringsOnlyTheEditedLinesToTheWholeGroup(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Settings: []string{"parallel-syncs 2"}})
	a, master := c.Followers()[0], failOver(c)
	a.Must("SENTINEL", "SET", "m", "parallel-syncs", "5")
	second := harness.StartRedis(t, harness.Options{})
	original := a.Config
	a.Config = append(a.Config, "sentinel failover-timeout m 12345", "sentinel monitor second "+second.HostPort()+" 2", "discovery no")
	reload(t, a, reloaded)
	waitSetting(t, "failover-timeout", "12345", c.Agents...)
	waitSetting(t, "parallel-syncs", "5", c.Agents...)
	harness.Until(t, "the new master on the leader", func() bool { return len(c.Leader().Master("second")) > 0 })
	contains(t, a.Log(), "discovery")

	a.Config = original
	reload(t, a, reloaded)
	waitSetting(t, "failover-timeout", "180000", c.Agents...)
	a.WaitLog("sentineld remove second")
	if c.Master() != master {
		t.Error("the stale monitor line moved the master")
	}
}

func TestAStaleFileDoesNotBringBackARemovedMaster(t *testing.T) {
	t.Parallel()
	a := lone(t, harness.StartRedis(t, harness.Options{}))
	a.Start()
	harness.WaitGroup(t, 1, a)
	waitSetting(t, "name", "m", a)
	a.Must("SENTINEL", "REMOVE", "m")
	a.Restart()
	a.WaitLog("master m was removed")
	waitSetting(t, "name", "", a)
}

func TestABadFileChangesNothing(t *testing.T) {
	t.Parallel()
	a := lone(t, harness.StartRedis(t, harness.Options{}))
	a.Password = "first"
	a.WriteConfig()
	a.Start()
	harness.WaitGroup(t, 1, a)
	good := append(a.Config, "sentinel parallel-syncs m 3", "requirepass second")
	for _, bad := range [][]string{{"prot 1"}, {"tls-replication yes", "tls-ca-cert-file missing.crt"}} {
		a.Config = append(good, bad...)
		reload(t, a, notReloaded)
	}
	write(t, a.ConfigFile, "")
	a.Signal(syscall.SIGHUP)
	a.WaitLog("no longer holds any directive")
	contains(t, a.Log(), a.ConfigFile+":8", "missing.crt")
	waitSetting(t, "parallel-syncs", "1", a)

	a.Config = good
	reload(t, a, reloaded)
	if err := a.Do("PING").Err(); err == nil {
		t.Error("the old password still works")
	}
	a.Password = "second"
	waitSetting(t, "parallel-syncs", "3", a)
}

func TestSystemdIsToldReadyWhileTheOtherAgentsAreDown(t *testing.T) {
	t.Parallel()
	path := filepath.Join(harness.Dir(t), "notify")
	socket, err := net.ListenPacket("unixgram", path)
	harness.Must(t, err)
	defer socket.Close()
	await := func(want string) {
		t.Helper()
		harness.Must(t, socket.SetDeadline(time.Now().Add(harness.Patience)))
		for buffer := make([]byte, 1024); ; {
			n, _, err := socket.ReadFrom(buffer)
			if err != nil {
				t.Fatalf("waiting for %s: %v", want, err)
			}
			if strings.HasPrefix(string(buffer[:n]), want) {
				return
			}
		}
	}
	c := harness.NewCluster(t, harness.ClusterOptions{Replicas: harness.None})
	a := c.Agents[0]
	a.Config = append(a.Config, "daemonize yes", "supervised auto", "join "+strings.Join(c.AgentAddrs(), " "))
	a.Env = []string{"NOTIFY_SOCKET=" + path, "WATCHDOG_USEC=300000"}
	a.WriteConfig()
	a.Launch()
	await("READY=1")
	if state := a.Raft()["raft_state"]; state != "forming" {
		t.Errorf("raft_state is %q", state)
	}
	for range 3 {
		await("WATCHDOG=1")
	}
	a.Signal(syscall.SIGHUP)
	await("RELOADING=1")
	await("READY=1")
	a.Signal(syscall.SIGTERM)
	await("STOPPING=1")
	if code := a.Wait(); code != 0 {
		t.Errorf("exit code %d", code)
	}
}
