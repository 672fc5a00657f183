package cli

import (
	"net"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// follow waits for a finding, runs the last command of its fix, and waits until the finding has gone.
func follow(t *testing.T, a *harness.Agent, code string) harness.Result {
	t.Helper()
	reports(t, a, code, "`sentineld ")
	f, err := finding(a, code)
	harness.Must(t, err)
	commands := regexp.MustCompile("`sentineld ([^`]*)`").FindAllStringSubmatch(f.Fix, -1)
	result := a.CLI(strings.Fields(commands[len(commands)-1][1])...)
	expect(t, result, 0)
	clears(t, a, code)
	return result
}

func TestSilentNodesAreReportedLongBeforeDownAfterWithFixesThatWork(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1, DownAfter: time.Minute})
	a := c.Agents[0]
	c.Redis[2].Kill()
	follow(t, a, "replica-silent")
	c.Redis[0].Freeze()
	statusBecomes(t, a, 1, "DEGRADED", "has been silent for", "the failover starts in 5")
	follow(t, a, "master-silent")
	c.WaitNewMaster(c.Redis[0])
}

func TestADryRunNamesTheChoiceAndChangesNothing(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1})
	a, best, barred := c.Agents[0], c.Redis[1], c.Redis[2]
	barred.Must("CONFIG", "SET", "replica-priority", 0)
	expect(t, a.CLI("failover", "m", "-dry-run"), 0,
		"This command would promote "+best.Addr(), "the group would promote "+best.Addr(), "its priority is 0", "loses no write")
	expect(t, a.CLI("failover", "m", "-dry-run", "-to", barred.Addr()), 1, "would promote no node", "-force -to overrides")
	expect(t, a.CLI("failover", "m", "-dry-run", "-force", "-to", barred.Addr(), "-json"), 0, `"to": "`+barred.Addr(), "although its priority is 0")
	expect(t, a.CLI("failover", "m", "-json"), 64, "-json needs -dry-run")
	expect(t, a.CLI("history"), 0, "No failover")
	expect(t, a.CLI("failover", "m"), 0, "is now "+best.Addr())
}

func TestTheAdviceInAWaitForWitnessesKeepsTheDiskThatHoldsTheMost(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{
		Agents: 1, Quorum: 1, Replicas: 1, Proxies: true, Settings: []string{"sync-replicas 1"},
		Redis: harness.Options{Config: []string{"appendonly yes", "appendfsync always"}},
	})
	a, master := c.Agents[0], c.Redis[0]
	statusBecomes(t, a, 0, "confirms writes")
	master.Must("SET", "kept", "yes")
	c.Redis[1].Kill()
	master.Kill()
	master.Start()
	reports(t, a, "waiting-for-witnesses", "-force -to "+master.Addr())
	expect(t, a.CLI("failover", "m", "-dry-run", "-force"), 1, master.Addr()+" holds more")
	expect(t, follow(t, a, "waiting-for-witnesses"), 0, "stays the master", "sync-replicas of m is now 0")
	harness.Must(t, c.ProxyClient(a).Set(t.Context(), "served", "again", 0).Err())
	if _, err := finding(a, "paused"); err == nil || master.Must("GET", "kept").Val() != "yes" {
		t.Error("the name was left paused, or the write is gone")
	}
}

func TestTheHistoryGivesTheOutageAndIsCorrectedWhenTheOldMasterReturns(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Replicas: 1})
	a, old := c.Followers()[0], c.Redis[0]
	events := a.Events()
	last := func() api.Failover { return decode[api.History](t, a.CLI("history", "-json")).Failovers[0] }
	writer, err := net.Dial("tcp", old.Addr())
	harness.Must(t, err)
	defer writer.Close()
	old.Freeze()
	c.WaitNewMaster(old)
	if f := last(); f.Loss != api.LossUnknown || f.OutageMS == nil || *f.OutageMS < 1000 || len(f.Notes) > 0 {
		t.Fatalf("the record is %+v", f)
	}
	_, err = writer.Write([]byte("SET taken late\r\n"))
	harness.Must(t, err)
	old.Thaw()
	if event := events.Wait("+failover-cost"); !strings.Contains(event.Payload, "loss some") {
		t.Errorf("the event is %+v", event)
	}
	c.WaitSettled()
	a.Restart()
	c.WaitReady()
	expect(t, a.CLI("history"), 0, "outage", "some are lost, at least")

	expect(t, c.Leader().CLI("failover", "m"), 0)
	harness.Eventually(t, "the asker", func() error { return check(a.CLI("history"), 0, "asked by user default at 127.0.0.1:") })
	status, err := a.Status()
	if err != nil || status.Format.Version > 2 || status.Masters[0].LastSwitch.Loss != api.LossNone {
		t.Errorf("the status is %+v (%v)", status, err)
	}
}

func TestDiffShowsWhatAFailoverWouldChangeAndNoSecret(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1, Replicas: 1, Redis: harness.Options{Password: "hunter2"}})
	a, master, replica := c.Agents[0], c.Redis[0], c.Redis[1]
	expect(t, a.CLI("diff", "m"), 0, "The nodes of m agree.")
	expect(t, a.CLI("diff", "nosuch"), 1, "No such master")
	master.Must("ACL", "SETUSER", "app", "on", ">hunter3", "+get")
	master.Must("CONFIG", "SET", "masterauth", "hunter4")
	replica.Must("CONFIG", "SET", "maxmemory", "100000000")
	r := a.CLI("diff", "m")
	expect(t, r, 1, "user app variant 1 "+master.Addr()+" none "+replica.Addr(), "masterauth variant 1", "100000000 "+replica.Addr())
	if all := r.Output() + a.CLI("diff", "m", "-json").Output(); regexp.MustCompile(`hunter|[0-9a-f]{16}`).MatchString(all) {
		t.Errorf("a secret is in %s", all)
	}
	statusBecomes(t, a, 0, "users, masterauth, maxmemory [nodes-differ]")
	replica.Must("ACL", "SETUSER", "default", "-config", "-acl")
	expect(t, a.CLI("diff", "m"), 0, "in what could be compared", replica.Addr()+": users, settings")
	clears(t, a, "nodes-differ")
}

func TestTheFixesOfASetUpEndTheirFindings(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1, Replicas: 1, Proxies: true})
	a := c.Agents[0]
	for code, cause := range map[string][]string{
		"paused":             {"pause", "m"},
		"unreachable-quorum": {"set", "m", "quorum", "3"},
		"same-nodes":         {"monitor", "twin", c.Redis[0].Addr(), "1"},
	} {
		expect(t, a.CLI(cause...), 0)
		follow(t, a, code)
	}
	expect(t, a.CLI("set", "m", "sync-replicas", "1"), 0)
	statusBecomes(t, a, 0, "[no-spare-replica]", "no: too few replicas would be left")
	c.Redis[1].Kill()
	follow(t, a, "too-few-confirmers")
	follow(t, a, "replica-down")
}

// The harness's certificates last for a day.
func TestAnExpiringCertificateAndAChangeThatWaitsForARestartAreReported(t *testing.T) {
	t.Parallel()
	a := harness.StartAgent(t, harness.Options{TLS: harness.NewTLS(t), Config: []string{"bootstrap-expect 1"}})
	reports(t, a, "certificate-expiring", "tls-cert-file")
	a.Config = append(a.Config, "tcp-keepalive 7")
	a.WriteConfig()
	a.Signal(syscall.SIGHUP)
	statusBecomes(t, a, 0, "wait for a restart: tcp-keepalive")
	a.Restart()
	statusBecomes(t, a, 0, "[certificate-expiring]")
	clears(t, a, "restart-needed")
}
