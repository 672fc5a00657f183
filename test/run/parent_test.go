package run

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"sentineld/test/harness"
)

func TestWithoutAnAgentItWaitsAndSaysWhy(t *testing.T) {
	t.Parallel()
	c := harness.NewRunCluster(t, harness.ClusterOptions{Agents: 1, Replicas: 1})
	patient, bounded := c.Redis[0], c.Redis[1]
	bounded.Env = []string{"SENTINELD_WAIT=300ms"}
	patient.Launch()
	bounded.Launch()
	if code := bounded.Wait(); code != 2 || !strings.Contains(bounded.Log(), "not started within -wait: cannot talk to an agent") {
		t.Errorf("exit code %d:\n%s", code, bounded.Log())
	}
	patient.WaitLog("connection refused")
	if role := patient.Role(); role != "" {
		t.Errorf("the server has started as %s", role)
	}
	if code := patient.Stop(); code != 0 {
		t.Errorf("exit code %d", code)
	}
}

func TestMistakesOnTheCommandLineAreRefused(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"m -- true":                                             "-node is missing",
		"m -node 127.0.0.1:1 -- sh -ec true":                    "would drop the arguments",
		"m -node 127.0.0.1:1 true --port 1":                     `go after "--"`,
		"m -node 6379 -- true":                                  "is not host:port",
		"m -node 0.0.0.0:6379 -- true":                          "others cannot reach",
		"m -node 127.0.0.1:1":                                   `name the server after "--"`,
		"m -node 127.0.0.1:1 -- no-such-server":                 "cannot run the server",
		"m -node 127.0.0.1:1 -- true --REPLICAOF a 1":           "leave out --replicaof",
		"m -node 127.0.0.1:1 -wait -1s -- true":                 "cannot be negative",
		"m -node 127.0.0.1:1 -redis-password-file none -- true": "cannot read none",
	} {
		if got := harness.CLI(t, strings.Fields("run "+line)...); got.Code != 64 || !strings.Contains(got.Stderr, want) {
			t.Errorf("%s: want %q, got %v", line, want, got)
		}
	}
}

func TestTheParentForwardsSignalsReapsAndOutlivesNoServer(t *testing.T) {
	t.Parallel()
	c := harness.NewRunCluster(t, harness.ClusterOptions{Agents: 1, Replicas: 1})
	c.Agents[0].Start()
	const script = `: "$@"; (sh -c 'echo $$ >orphan' &); trap 'echo got USR1' USR1; trap 'exit 7' HUP; echo started; while :; do sleep 0.05; done`
	p := harness.Spawn(t, nil, harness.Binary(t), "run", c.Name, "-node", c.Redis[1].Addr(), "-addr", c.Agents[0].Addr(), "--", "sh", "-c", script, "sh")
	p.WaitLog("started\n")
	harness.Until(t, "the orphan to be reaped", func() bool {
		text, _ := os.ReadFile(filepath.Join(filepath.Dir(p.LogFile), "orphan")) // it may not exist yet
		var pid int
		_, err := fmt.Sscan(string(text), &pid)
		return err == nil && syscall.Kill(pid, 0) != nil
	})
	p.Signal(syscall.SIGUSR1)
	p.WaitLog("got USR1")
	p.Signal(syscall.SIGHUP)
	if code := p.Wait(); code != 7 {
		t.Errorf("exit code %d", code)
	}

	r := c.Redis[1]
	r.Start()
	r.Signal(syscall.SIGKILL)
	harness.Until(t, "the server to die with its parent", func() bool { return r.Role() == "" })
}

func TestAPasswordFileReachesTheServerAndNotTheLog(t *testing.T) {
	t.Parallel()
	const password = `it's a "pass" \x41 #1`
	file := filepath.Join(harness.Dir(t), "password")
	harness.Must(t, os.WriteFile(file, []byte(password+"\n"), 0o600))
	o := harness.ClusterOptions{Agents: 1, Replicas: 1, Settings: []string{"auth-pass-file " + file}}
	c := harness.NewRunCluster(t, o, "-redis-password-file", file)
	for _, r := range c.Redis {
		r.Launch()
	}
	c.Agents[0].Start()
	c.Redis[0].WaitUp()
	if err := c.Redis[0].Do("GET", "k").Err(); err == nil || !strings.HasPrefix(err.Error(), "NOAUTH") {
		t.Errorf("without the password: %v", err)
	}
	for _, r := range c.Redis {
		r.Password = password
	}
	c.WaitSettled()
	if shown := c.Redis[0].Log(); strings.Contains(shown, "#1") {
		t.Errorf("the password shows in:\n%s", shown)
	}

	replica := c.Redis[1]
	replica.Must("CONFIG", "REWRITE")
	replica.Stop()
	replica.Start()
	replica.Stop()
	harness.Must(t, os.WriteFile(file, []byte("another"), 0o600))
	replica.Launch()
	replica.WaitLog(`the "user default" line in ` + replica.ConfigFile + " overrides this password")
}
