package cli

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestAMasterThatHasNeverAnsweredSaysSoAtOnce(t *testing.T) {
	t.Parallel()
	a, absent := harness.StartAgent(t, harness.Options{Config: []string{"bootstrap-expect 1"}}), harness.StartRedis(t, harness.Options{})
	absent.Kill()
	statusBecomes(t, a, 0)
	expect(t, a.CLI("monitor", "typo", absent.Addr(), "1", "down-after-milliseconds", "600000"), 0, "no Redis node has ever answered at "+absent.Addr(), "sentineld remove typo")
	r := a.CLI("status")
	if expect(t, r, 1, "[never-answered]", "typo "+absent.Addr()+" unknown"); strings.Contains(r.Stdout, "REPLICAOF") || strings.Contains(r.Stdout, "add a replica") {
		t.Errorf("the advice is about replicas: %v", r)
	}

	absent.Start()
	statusBecomes(t, a, 1, "typo "+absent.Addr()+" ok", "add one with REPLICAOF")
	absent.Kill()
	if _, err := finding(a, api.NeverAnswered); err == nil {
		t.Error("a master that has answered is said never to have")
	}
}

func TestTheSameNodesUnderTwoNamesGetAWarning(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1, Replicas: 1})
	a := c.Agents[0]
	expect(t, a.CLI("monitor", "again", c.Redis[0].Addr(), "1"), 0, "also monitored as m", "[same-nodes]")
	harness.Eventually(t, "the warning on the first name", func() error { return check(a.CLI("status", "m"), 0, "also monitored as again") })
	expect(t, a.CLI("remove", "again"), 0)
	clears(t, a, api.SameNodes)
}

func TestSettingsShowsEveryOptionAndNoSecret(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{
		Agents: 1, Quorum: 1, Replicas: harness.None, Redis: harness.Options{Password: "hunter2"},
		Settings: []string{"rename-command config hunter3", "notification-script /usr/bin/true"},
	})
	a := c.Agents[0]
	expect(t, a.CLI("set", "m", "parallel-syncs", "4"), 0)
	text, doc := a.CLI("settings", "m"), a.CLI("settings", "m", "-json")
	expect(t, text, 0, "quorum 1 down-after-milliseconds 1000 failover-timeout 180000 default parallel-syncs 4", `auth-user "" default auth-pass ******`,
		"rename-command CONFIG ******", "notification-script /usr/bin/true on this agent only")
	if strings.Contains(text.Output()+doc.Output()+a.CLI("status", "m", "-json").Output(), "hunter") {
		t.Errorf("a secret is shown: %v%v", text, doc)
	}
	var got api.Settings
	harness.Must(t, json.Unmarshal([]byte(doc.Stdout), &got))
	for _, option := range fsm.DefaultSettings(1).Options() {
		if !slices.ContainsFunc(got.Settings, func(s api.Setting) bool { return s.Name == option.Name }) {
			t.Errorf("%s is missing from %v", option.Name, doc)
		}
	}
	expect(t, a.CLI("settings", "nosuch"), 1, "No such master")
}

// The agent listens beyond loopback, but protected mode admits nobody from there.
func TestTheAdviceOnAPasswordWorksOnAFileThatRedisSentinelHasRewritten(t *testing.T) {
	t.Parallel()
	a := harness.StartAgent(t, harness.Options{Legacy: true, Config: []string{"bind 0.0.0.0", "protected-mode yes"}})
	a.Must("SENTINEL", "FLUSHCONFIG")
	a.Stop()
	a.Legacy = false
	a.Start()
	const advice = "set requirepass and delete the `user default` line"
	reports(t, a, "no-password", advice)
	a.WaitLog(advice)

	old, err := os.ReadFile(a.ConfigFile)
	harness.Must(t, err)
	lines := slices.DeleteFunc(strings.Split(string(old), "\n"), func(line string) bool { return strings.HasPrefix(line, "user default ") })
	harness.Must(t, os.WriteFile(a.ConfigFile, []byte(strings.Join(append(lines, "requirepass hunter2"), "\n")), 0o600))
	a.Signal(syscall.SIGHUP)
	statusBecomes(t, a, 2, "a password is needed")
	if r := a.CLI("status", "-password", "hunter2"); !strings.Contains(r.Stdout, "Seen by") || strings.Contains(r.Stdout, "no-password") {
		t.Error(r)
	}
}

func TestALeaderThatHasStoppedShowsWhenItWasLastHeard(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Replicas: harness.None})
	old, rest := c.Leader(), c.Followers()
	started := time.Now()
	old.Kill()
	harness.WaitGroup(t, 3, rest...)
	for _, a := range rest {
		harness.Eventually(t, "the last contact", func() error {
			members, err := a.Members()
			i := slices.IndexFunc(members, func(m api.Member) bool { return m.Addr == old.Addr() })
			if err != nil || i < 0 {
				return fmt.Errorf("%s lists %v: %w", a, members, err)
			}
			silence := time.Duration(members[i].LastContactMS) * time.Millisecond
			return harness.Want(!members[i].Alive && silence > 0 && silence < time.Since(started)+10*time.Second, "%s lists %+v", a, members[i])
		})
	}
}
