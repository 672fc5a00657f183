package proxy

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestInACrashReadsAreSentAgainAndWritesInFlightAreNot(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: 2 * time.Second, Agent: harness.Options{Config: []string{"proxy-hold-milliseconds 60000"}}})
	a, old := c.Agents[0], c.Master()
	clients := map[string]*resptest.Client{}
	for _, name := range []string{"reader", "writer", "mixed", "tx", "queued", "idle", "blocked", "subscriber", "waiter"} {
		clients[name] = dial(t, a)
		talk(t, clients[name], "SELECT 1", "+OK", "MULTI", "+OK", "SET k v", "+QUEUED", "EXEC", "*[+OK]")
	}
	talk(t, clients["reader"], "GET k", `"v"`, "WAIT 2 0", ":2")
	talk(t, clients["writer"], "GET k", `"v"`)
	talk(t, clients["queued"], "MULTI", "+OK", "INCR queued", "+QUEUED")
	talk(t, clients["subscriber"], "SUBSCRIBE news", "*[...")
	send(clients["blocked"], "BLPOP list 0")
	waitBlocked(t, old, 1)

	old.Freeze()
	before := a.ProxyStatus().Commands
	send(clients["reader"], "GET k")
	send(clients["writer"], "INCR n")
	send(clients["mixed"], "LPOP list", "GET k", "LPOP list", "GET k")
	send(clients["tx"], "MULTI", "INCR n", "EXEC", "GET k")
	harness.Until(t, "the commands to be in flight", func() bool { return a.ProxyStatus().Commands == before+10 })
	old.Kill()
	expect(t, clients["writer"], "-UNKNOWNOUTCOME ...")
	send(clients["idle"], "INCR held")
	gone := dial(t, a)
	send(gone, "INCR gone")
	gone.Close()

	expect(t, clients["reader"], `"v"`)
	expect(t, clients["idle"], ":1")
	expect(t, clients["mixed"], "-UNKNOWNOUTCOME ...", "-NOTRUN ...", "-UNKNOWNOUTCOME ...", `"v"`)
	expect(t, clients["tx"], "+OK", "+QUEUED", "-UNKNOWNOUTCOME ...", `"v"`)
	expect(t, clients["blocked"], "-UNKNOWNOUTCOME ...")
	talk(t, clients["queued"], "EXEC", "*[:1]")
	talk(t, clients["writer"], "GET n", "$-1", "PUBLISH news back", ":0")
	expect(t, clients["subscriber"], resptest.Closed)
	talk(t, dial(t, a), "GET gone", "$-1")
	// The new master's replica says nothing about a write that the old master took.
	talk(t, clients["waiter"], "WAIT 1 0", ":0", "SET k w", "+OK", "WAIT 1 0", ":1")
	if s := a.ProxyStatus(); s.UnknownOutcomes != 5 || s.NotRun != 1 || s.Holds != 1 {
		t.Errorf("the proxy reports %+v", s)
	}
}

func TestAHoldIsBoundedAndItsErrorsKeepTransactionsWhole(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{Agent: harness.Options{Config: []string{"proxy-hold-milliseconds 500"}}})
	client, selecting := dial(t, a), dial(t, a)
	talk(t, client, "PING", "+PONG")
	master.Kill()
	harness.Until(t, "the proxy to notice", func() bool { return a.ProxyStatus().State != api.ProxyServing })
	talk(t, client, "INCR n", "-NOTRUN the command was not run: master m has been unusable for 500 ms (proxy-hold-milliseconds): it does not answer")
	talk(t, client, "MULTI", "+OK", "INCR n", "-NOTRUN ...")
	send(selecting, "SELECT 1", "INCR n")
	expect(t, selecting, "-NOTRUN ...", resptest.Closed)
	status, err := a.Status()
	harness.Must(t, err)
	if !slices.ContainsFunc(status.Problems, func(f api.Finding) bool { return f.Code == "proxy-refusing" }) {
		t.Errorf("the problems are %v", status.Problems)
	}

	master.Start()
	harness.Until(t, "the proxy to serve", func() bool { return a.ProxyStatus().State == api.ProxyServing })
	talk(t, client, "INCR n", "+QUEUED", "EXEC", "-EXECABORT...", "INCR n", ":1")
}

func TestWritesThatADemotedMasterRefusesAreHeldAndSentToTheNext(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: 1, DownAfter: calm})
	old, next := c.Redis[0], c.Redis[1]
	var piped, tx []*resptest.Client
	for i, a := range c.Agents {
		piped, tx = append(piped, dial(t, a)), append(tx, dial(t, a))
		talk(t, piped[i], fmt.Sprint("INCR n", i), ":1", fmt.Sprint("INCR n", i), ":2", "MULTI", "+OK", "EXEC", "*[]")
		talk(t, tx[i], "MULTI", "+OK", fmt.Sprint("INCR tx", i), "+QUEUED")
	}
	next.WaitSynced(old)
	// By hand, and with no CLIENT KILL. The agents have nothing to follow before the promotion, so the writes do reach the old master.
	old.Must("REPLICAOF", next.Host, next.Port)
	for i, a := range c.Agents {
		send(piped[i], fmt.Sprint("INCR n", i), fmt.Sprint("GET n", i), fmt.Sprint("INCR n", i))
		send(tx[i], "EXEC")
		harness.Until(t, "both clients to be held", func() bool { return a.ProxyStatus().Waiting == 2 })
	}
	if refused := old.Info("errorstats"); refused["errorstat_READONLY"] == "" {
		t.Fatalf("the old master has refused no write: %v", refused)
	}
	next.Must("REPLICAOF", "NO", "ONE")
	for i := range c.Agents {
		expect(t, piped[i], ":3", `"3"`, ":4")
		expect(t, tx[i], "*[:1]")
	}
	piped[0].Want("-READONLY made up", "EVAL", "return {err = 'READONLY made up'}", "0")
}

func TestAClientThatRedisClosesOnPurposeIsClosed(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{Redis: harness.Options{Config: []string{"user app on >pw ~* &* +@all"}}})
	subscriber, idle, deleted := dial(t, a), dial(t, a), dial(t, a)
	talk(t, subscriber, "SUBSCRIBE news", "*[...")
	talk(t, idle, "SELECT 1", "+OK", "SET k v", "+OK")
	talk(t, deleted, "AUTH app pw", "+OK", "SET k v", "+OK", "SET k v", "+OK")
	master.Must("CLIENT", "KILL", "TYPE", "pubsub")
	expect(t, subscriber, resptest.Closed)

	master.Must("ACL", "DELUSER", "app")
	master.Must("CLIENT", "KILL", "TYPE", "normal")
	talk(t, idle, "GET k", `"v"`)
	if got := deleted.Do("GET", "k").String(); !strings.Contains(got, "WRONGPASS") {
		t.Errorf("a user that was deleted got %s", got)
	}
	expect(t, deleted, resptest.Closed)
}
