package e2e

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// promotedLine is in the log of a node that was promoted, after MASTER in Redis and PRIMARY in Valkey.
const promotedLine = " MODE enabled"

// never is a down-after that no test waits out.
const never = 10 * time.Minute

// start runs the test in parallel, on a cluster that is ready to fail over.
func start(t *testing.T, o harness.ClusterOptions) *harness.Cluster {
	t.Helper()
	c := prepare(t, o)
	c.Start()
	return c
}

// prepare is start without starting the agents.
func prepare(t *testing.T, o harness.ClusterOptions) *harness.Cluster {
	t.Helper()
	t.Parallel()
	c := harness.NewCluster(t, o)
	t.Cleanup(func() {
		for _, r := range c.Redis {
			if regexp.MustCompile(fmt.Sprintf(`Connecting to MASTER \S+:%d\n`, r.Port)).MatchString(r.Log()) {
				t.Errorf("%s was told to replicate from itself", r)
			}
		}
	})
	return c
}

// startGroup starts agents at once and waits until they are a group of their own.
func startGroup(t *testing.T, agents ...*harness.Agent) {
	t.Helper()
	for _, a := range agents {
		a.Launch()
	}
	harness.WaitGroup(t, len(agents), agents...)
}

// priorities gives the replicas their replica-priority, in order.
func priorities(values ...int) func(int, *harness.Options) {
	return func(i int, o *harness.Options) {
		if i > 0 && i <= len(values) {
			o.Config = append(o.Config, fmt.Sprint("replica-priority ", values[i-1]))
		}
	}
}

func config(lines ...string) harness.Options { return harness.Options{Config: lines} }

func equal[V comparable](t *testing.T, what string, got, want V) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func contains(t *testing.T, what, text, part string) {
	t.Helper()
	if !strings.Contains(strings.ToLower(text), strings.ToLower(part)) {
		t.Errorf("%s does not mention %q: %s", what, part, text)
	}
}

func refused(t *testing.T, a *harness.Agent, prefix string, args ...any) {
	t.Helper()
	if reply, err := a.Do(args...).Result(); err == nil || !strings.HasPrefix(err.Error(), prefix) {
		t.Fatalf("%v: got %v and the error %v, want %s", args, reply, err, prefix)
	}
}

// hurry has the agents read INFO three times a second, for changes that break no link.
func hurry(c *harness.Cluster) {
	for _, a := range c.LiveAgents() {
		a.Must("SENTINEL", "DEBUG", "INFO-PERIOD", 300)
	}
}

// calls returns how often a node has run a command.
func calls(r *harness.Redis, command string) int {
	count, _, _ := strings.Cut(strings.TrimPrefix(r.Info("commandstats")["cmdstat_"+command], "calls="), ",")
	n, _ := strconv.Atoi(count) // a command that never ran has no line
	return n
}

// waitRounds waits until the live agents have pinged a node so many more times
// each. It is the evidence that they were at work while nothing happened.
func waitRounds(t *testing.T, c *harness.Cluster, r *harness.Redis, rounds int) {
	t.Helper()
	goal := calls(r, "ping") + rounds*len(c.LiveAgents())
	harness.Until(t, fmt.Sprintf("%d rounds of pings to %s", rounds, r), func() bool { return calls(r, "ping") >= goal })
}

// unwatched freezes the agents while f runs, so that they see only its outcome.
func unwatched(c *harness.Cluster, f func()) {
	agents := c.LiveAgents()
	for _, a := range agents {
		a.Freeze()
	}
	f()
	for _, a := range agents {
		a.Thaw()
	}
}

func synced(c *harness.Cluster, master *harness.Redis) {
	for _, r := range c.LiveRedis() {
		if r != master {
			r.WaitSynced(master)
		}
	}
}

// record writes for a moment and returns the stopped writer, once all live replicas have its writes.
func record(c *harness.Cluster, master *harness.Redis) *harness.Writer {
	w := c.StartWriter(harness.WriterOptions{Node: master})
	w.WaitWrites(50)
	w.Stop()
	synced(c, master)
	return w
}

// failOver kills the master under a writer, and returns its successor once
// that has all confirmed writes and all live nodes follow it.
func failOver(t *testing.T, c *harness.Cluster) *harness.Redis {
	t.Helper()
	old := c.Master()
	w := c.StartWriter(harness.WriterOptions{Wait: len(c.LiveRedis()) - 1})
	old.Kill()
	c.WaitNewMaster(old)
	master := c.WaitSettled()
	w.Check(master)
	return master
}

func history(t *testing.T, a *harness.Agent) []api.Failover {
	t.Helper()
	failovers, err := a.History()
	harness.Must(t, err)
	return failovers
}

// waitOutcome returns the agent's newest failover once it has this outcome.
func waitOutcome(t *testing.T, a *harness.Agent, outcome string) api.Failover {
	t.Helper()
	var failovers []api.Failover
	harness.Eventually(t, "a failover that is "+outcome, func() (err error) {
		failovers, err = a.History()
		return harness.Want(len(failovers) > 0 && failovers[0].Outcome == outcome, "the history is %+v, %v", failovers, err)
	})
	return failovers[0]
}

// untouched fails the test if a failover was tried or a replica promoted.
func untouched(t *testing.T, c *harness.Cluster) {
	t.Helper()
	for _, a := range c.LiveAgents() {
		if failovers := history(t, a); len(failovers) > 0 {
			t.Fatalf("%s recorded a failover: %+v", a, failovers)
		}
	}
	for _, r := range c.Redis[1:] {
		if strings.Contains(r.Log(), promotedLine) {
			t.Fatalf("%s was promoted", r)
		}
	}
	equal(t, "the master", c.Master(), c.Redis[0])
}

// waitStatus returns the agent's account of its first master once that satisfies holds.
func waitStatus(t *testing.T, a *harness.Agent, what string, holds func(api.Master) bool) api.Master {
	t.Helper()
	var status api.Status
	harness.Eventually(t, what, func() (err error) {
		status, err = a.Status()
		return harness.Want(len(status.Masters) > 0 && holds(status.Masters[0]), "%s reports %+v, %v", a, status.Masters, err)
	})
	return status.Masters[0]
}

func waitVotes(t *testing.T, a *harness.Agent, n int) {
	t.Helper()
	waitStatus(t, a, fmt.Sprint(n, " votes"), func(m api.Master) bool { return len(m.Votes) == n })
}

func replicaIn(m api.Master, r *harness.Redis) api.Replica {
	if i := slices.IndexFunc(m.Replicas, func(known api.Replica) bool { return r.Is(known.Addr) }); i >= 0 {
		return m.Replicas[i]
	}
	return api.Replica{}
}

func waitReplica(t *testing.T, a *harness.Agent, r *harness.Redis, state string) api.Replica {
	t.Helper()
	return replicaIn(waitStatus(t, a, fmt.Sprintf("%s to be %s", r, state), func(m api.Master) bool { return replicaIn(m, r).State == state }), r)
}

// finds reports whether the agent's status has a problem or a warning with this code.
func finds(a *harness.Agent, code string) bool {
	status, _ := a.Status() // no answer is no finding
	findings := slices.Concat(status.Problems, status.Warnings)
	for _, m := range status.Masters {
		findings = slices.Concat(findings, m.Problems, m.Warnings)
	}
	return slices.ContainsFunc(findings, func(f api.Finding) bool { return f.Code == code })
}

func waitFinding(t *testing.T, a *harness.Agent, code string) {
	t.Helper()
	harness.Until(t, a.String()+" to report "+code, func() bool { return finds(a, code) })
}

func passedOver(f api.Failover, r *harness.Redis) string {
	if i := slices.IndexFunc(f.Candidates, func(c api.Candidate) bool { return r.Is(c.Addr) }); i >= 0 {
		return f.Candidates[i].PassedOver
	}
	return ""
}

// oneSwitch checks that each agent announced the end of the failover, and one switch before it.
func oneSwitch(t *testing.T, recordings []*harness.Events, old, master *harness.Redis) {
	t.Helper()
	for _, events := range recordings {
		events.Wait("+failover-end")
		switches := events.Find("+switch-master")
		if len(switches) != 1 || switches[0].Payload != "m "+old.HostPort()+" "+master.HostPort() {
			t.Fatalf("want one switch from %s to %s, got:\n%s", old, master, events)
		}
	}
}

// closePort makes a node refuse new connections and keep the ones it has, so
// that only agents which reconnect see it down. It returns the way to send it
// further commands, and to open the port again.
func closePort(t *testing.T, r *harness.Redis) (do func(...any), reopen func()) {
	t.Helper()
	conn := r.Client().Conn()
	do = func(args ...any) { harness.Must(t, conn.Do(t.Context(), args...).Err()) }
	do("CONFIG", "SET", "port", harness.Port(t))
	return do, func() { do("CONFIG", "SET", "port", r.Port) }
}
