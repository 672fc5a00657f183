package startup

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"sentineld/test/harness"
)

func TestALinkNamedRedisSentinelTakesRedisArguments(t *testing.T) {
	t.Parallel()
	r := harness.StartRedis(t, harness.Options{})
	a := harness.NewAgent(t, harness.Options{Config: []string{"daemonize yes"}})
	a.Program, a.Port = filepath.Join(a.Dir, "redis-sentinel"), harness.Port(t)
	harness.Must(t, os.Symlink(harness.Binary(t), a.Program))
	a.Args = strings.Fields(fmt.Sprintf("--sentinel --port %d --daemonize no --supervised systemd --sentinel monitor m %s 1", a.Port, r.HostPort()))
	a.Start()
	harness.WaitGroup(t, 1, a)
	waitSetting(t, "port", strconv.Itoa(r.Port), a)
	if info, err := os.Stat(a.DataDir()); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("the data directory: %v, %v", info, err)
	}
}

func TestFlagsBeatVariablesAndVariablesBeatTheFile(t *testing.T) {
	t.Parallel()
	a := harness.NewAgent(t, harness.Options{Config: []string{"log-format text"}})
	a.Port = harness.Port(t)
	a.Env = []string{"SENTINELD_LOG_FORMAT=json", fmt.Sprint("SENTINELD_PORT=", harness.Port(t))}
	a.Args = []string{"-port", strconv.Itoa(a.Port)}
	a.Start()
	if code := a.Stop(); code != 0 || a.Log() == "" {
		t.Fatalf("exit code %d", code)
	}
	for line := range strings.Lines(a.Log()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("not JSON: %s", line)
		}
	}
}

// The directives are those of Debian's /etc/redis/sentinel.conf, with this test's paths and ports.
func TestDebiansDirectivesStartADaemon(t *testing.T) {
	t.Parallel()
	r := harness.StartRedis(t, harness.Options{})
	a := harness.NewAgent(t, harness.Options{Config: []string{
		"protected-mode no", "daemonize yes", "pidfile sentinel.pid", "logfile sentinel.log", "acllog-max-len 128",
		"sentinel monitor m " + r.HostPort() + " 2", "sentinel down-after-milliseconds m 30000", "sentinel parallel-syncs m 1",
		"sentinel failover-timeout m 180000", "sentinel deny-scripts-reconfig yes",
		"SENTINEL resolve-hostnames no", "SENTINEL announce-hostnames no", "SENTINEL master-reboot-down-after-period m 0",
	}})
	pidFile, logFile := filepath.Join(a.Dir, "sentinel.pid"), filepath.Join(a.Dir, "sentinel.log")
	if result := harness.CLI(t, a.ConfigFile); result.Code != 0 || result.Output() != "" {
		t.Fatal(result)
	}
	pid, err := strconv.Atoi(strings.TrimSpace(read(t, pidFile)))
	harness.Must(t, err)
	daemon, err := os.FindProcess(pid)
	harness.Must(t, err)
	t.Cleanup(func() { _ = daemon.Kill() }) // it is gone if the test passed
	if got := a.Info("server").Int("process_id"); got != int64(pid) {
		t.Errorf("the pid file says %d, and INFO %d", pid, got)
	}
	if group, err := syscall.Getpgid(pid); err != nil || group != pid {
		t.Errorf("the daemon is in process group %d: %v", group, err)
	}
	waitSetting(t, "quorum", "2", a)

	if second := harness.CLI(t, a.ConfigFile); second.Code != 1 || !strings.Contains(second.Stderr, a.DataDir()) {
		t.Errorf("a second daemon: %v", second)
	}
	contains(t, read(t, pidFile), strconv.Itoa(pid))

	harness.Must(t, os.Rename(logFile, logFile+".1"))
	harness.Must(t, daemon.Signal(syscall.SIGHUP))
	waitFile(t, logFile, reloaded)

	harness.Must(t, daemon.Signal(syscall.SIGTERM))
	harness.Until(t, "the pid file to go", func() bool {
		_, err := os.Stat(pidFile)
		return os.IsNotExist(err)
	})
}

func TestAFileThatRedisRewroteKeepsItsEpochAndReplicas(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Agent: harness.Options{Legacy: true, Password: "secret"}})
	a := c.Agents[0]
	master := failOver(c)
	waitFile(t, a.ConfigFile, "sentinel monitor m "+master.HostPort())
	epoch := a.Master("m")["config-epoch"]
	a.Stop()
	rewritten := read(t, a.ConfigFile)

	a.Legacy = false
	a.Start()
	harness.WaitGroup(t, 1, a)
	waitSetting(t, "port", strconv.Itoa(master.Port), a)
	waitSetting(t, "config-epoch", epoch, a)
	waitSetting(t, "num-slaves", "2", a) // one is dead, so only the file can have named it
	c.Redis[0].Start()
	if c.WaitSettled() != master || read(t, a.ConfigFile) != rewritten {
		t.Error("the master moved, or the file was written")
	}
}

func TestAReadOnlyFileWorksAndChangesOutliveARestart(t *testing.T) {
	t.Parallel()
	a := lone(t, harness.StartRedis(t, harness.Options{}), "sentinel parallel-syncs m 2")
	dropRoot(t, a)
	harness.Must(t, os.Chmod(a.ConfigFile, 0o400))
	a.Start()
	harness.WaitGroup(t, 1, a)
	a.Must("SENTINEL", "SET", "m", "parallel-syncs", "7")
	a.Must("SENTINEL", "CONFIG", "SET", "announce-hostnames", "yes")
	a.Must("ACL", "SETUSER", "ops", "on", ">secret", "+@all")
	a.User, a.Password = "ops", "secret"
	a.Restart()
	harness.WaitGroup(t, 1, a)
	waitSetting(t, "parallel-syncs", "7", a)
	contains(t, fmt.Sprint(a.Must("SENTINEL", "CONFIG", "GET", "announce-hostnames").Val(), a.Must("ACL", "WHOAMI").Val()), "yes", "ops")
}

func TestEveryListenerAnswers(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(harness.Dir(t), "socket")
	a := harness.StartAgent(t, harness.Options{Config: []string{"bind 127.0.0.1 -::1 -2001:db8::1", "unixsocket " + socket}})
	port := strconv.Itoa(a.Port)
	ways := [][]string{{"-h", "127.0.0.1", "-p", port}, {"-s", socket}}
	if l, err := net.Listen("tcp6", "[::1]:0"); err == nil { // this host has IPv6
		l.Close()
		ways = append(ways, []string{"-h", "::1", "-p", port})
	}
	for range 2 { // the second start meets the socket that the first left
		for _, way := range ways {
			contains(t, harness.Exec(t, nil, append(append([]string{"redis-cli"}, way...), "ping")...).Output(), "PONG")
		}
		a.Restart()
	}
}

func TestABadLineEndsStartUpBeforeAnythingIsWritten(t *testing.T) {
	t.Parallel()
	a := harness.NewAgent(t, harness.Options{Config: []string{"requirepas hunter2"}})
	refused(t, a, a.ConfigFile+":4", `did you mean "requirepass"?`)
	check := harness.CLI(t, "check", a.ConfigFile)
	if check.Code != 1 || check.Stderr != a.Log() || strings.Contains(a.Log(), "hunter2") {
		t.Errorf("the agent said %q, and check: %v", a.Log(), check)
	}
	if _, err := os.Stat(a.DataDir()); err == nil {
		t.Error("the data directory was made")
	}
}

func TestCheckWarnsAndDescribesWithoutStarting(t *testing.T) {
	t.Parallel()
	a := harness.NewAgent(t, harness.Options{Config: []string{"appendonly yes", "sentinel monitor m 127.0.0.1 7000 2  # two must agree"}})
	check := harness.CLI(t, "check", a.ConfigFile)
	contains(t, check.Stderr, a.ConfigFile+":4: appendonly is ignored")
	contains(t, check.Stdout, "m at 127.0.0.1:7000, quorum 2", "is valid")
	if _, err := os.Stat(a.DataDir()); err == nil || check.Code != 0 {
		t.Errorf("the data directory was made, or check failed: %v", check)
	}
}

func TestATakenPortIsNamed(t *testing.T) {
	t.Parallel()
	r := harness.StartRedis(t, harness.Options{})
	refused(t, harness.NewAgent(t, harness.Options{Port: r.Port}), r.Addr(), "already in use")
	refused(t, harness.NewAgent(t, harness.Options{Config: []string{"http-addr " + r.Addr()}}), r.Addr(), "http-addr")
}

func TestALockedDataDirectoryIsNamedAndItsOwnerCarriesOn(t *testing.T) {
	t.Parallel()
	first := harness.StartAgent(t, harness.Options{})
	refused(t, harness.NewAgent(t, harness.Options{Config: []string{"data-dir " + first.DataDir()}}), first.DataDir())
	first.Must("PING")
}

func TestAnUnwritableDataDirectoryIsNamed(t *testing.T) {
	t.Parallel()
	a := harness.NewAgent(t, harness.Options{Config: []string{"data-dir shut/state"}})
	harness.Must(t, os.Mkdir(filepath.Join(a.Dir, "shut"), 0o555))
	dropRoot(t, a)
	refused(t, a, filepath.Join(a.Dir, "shut", "state"), "permission denied")
}

func TestAnUnwritableLogFileIsNamed(t *testing.T) {
	t.Parallel()
	refused(t, harness.NewAgent(t, harness.Options{Config: []string{"logfile missing/log"}}), "logfile", "missing/log")
}
