package proxy

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// inBothModes runs a test with sync-replicas off and on.
func inBothModes(t *testing.T, test func(t *testing.T, settings []string)) {
	t.Parallel()
	t.Run("asynchronous", func(t *testing.T) { test(t, nil) })
	t.Run("durable", func(t *testing.T) { test(t, []string{"sync-replicas 1"}) })
}

func waitServing(t *testing.T, agents ...*harness.Agent) {
	t.Helper()
	for _, a := range agents {
		harness.Eventually(t, a.String()+"'s proxy to serve", func() error {
			s := a.ProxyStatus()
			return harness.Want(s.State == api.ProxyServing, "it reports %+v", s)
		})
	}
}

func TestNoReplyIsGivenThatTooFewReplicasHave(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: calm, Settings: []string{"sync-replicas 2"}, Agent: harness.Options{Config: []string{"proxy-hold-milliseconds 2000"}}})
	a, master := c.Agents[0], c.Master()
	waitServing(t, a)
	writer, reader, tx, popper, subscriber := dial(t, a), dial(t, a), dial(t, a), dial(t, a), dial(t, a)
	talk(t, writer, "SET k old", "+OK")
	talk(t, reader, "GET k", `"old"`)
	talk(t, tx, "MULTI", "+OK", "INCR tx", "+QUEUED")
	talk(t, subscriber, "SUBSCRIBE news", "*[...")
	send(popper, "BLPOP list 0")
	waitBlocked(t, master, 1)

	c.Redis[1].Freeze()
	send(writer, "SET k new")
	send(tx, "EXEC")
	master.Must("RPUSH", "list", "job")
	master.Must("PUBLISH", "news", "unconfirmed")
	master.Must("SET", "k", "new")
	send(reader, "GET k")
	// A replica that the group has not recorded confirms nothing.
	harness.StartReplica(t, master, harness.Options{Config: []string{"replica-announce-ip 127.0.0.1", "replica-announce-port 1"}})
	// Each write may have been sent before the proxy noticed, or after.
	for _, client := range []*resptest.Client{writer, tx} {
		if got := client.Next().String(); !strings.HasPrefix(got, "-UNKNOWNOUTCOME too few replicas") && !strings.HasPrefix(got, "-NOTRUN") {
			t.Fatalf("got %s", got)
		}
	}
	expect(t, popper, "-UNKNOWNOUTCOME too few replicas have confirmed the command (sync-replicas)...")
	expect(t, reader, "-NOTRUN ...")
	expect(t, subscriber, resptest.Closed)
	talk(t, writer, "INCR n", "-NOTRUN the command was not run: master m has been unusable for 2000 ms (proxy-hold-milliseconds): too few replicas ...")

	c.Redis[1].Thaw()
	waitServing(t, a)
	talk(t, reader, "GET k", `"new"`, "GET n", "$-1")
	c.Redis[1].Freeze()
	a.Must("SENTINEL", "SET", c.Name, "sync-replicas", 0)
	talk(t, writer, "INCR n", ":1")
}

func TestACrashLosesNoAcknowledgedWriteOnlyInDurableMode(t *testing.T) {
	inBothModes(t, func(t *testing.T, settings []string) {
		c := start(t, harness.ClusterOptions{Settings: settings, Redis: harness.Options{Proxied: true}})
		waitServing(t, c.Agents...)
		old := c.Master()
		w := c.StartWriter(harness.WriterOptions{Proxied: true})
		w.WaitWrites(20)
		old.Proxy.Hold(c.Redis[1:]...)
		if settings == nil {
			w.WaitWrites(20)
		} else {
			harness.Until(t, "the proxy to hold", func() bool { return c.Agents[0].ProxyStatus().State != api.ProxyServing })
		}
		old.Kill()
		old.Proxy.Cut(c.Redis[1:]...)
		master := c.WaitNewMaster(old)
		w.WaitWrites(20)
		w.Stop()
		if lost := len(w.Lost(master)); (lost == 0) != (settings != nil) {
			t.Errorf("%d acknowledged writes are lost", lost)
		}
	})
}

func TestDurableWritesGoOnWhileReplicasComeAndGoAndTheSettingChanges(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: 2 * time.Second, Agent: harness.Options{Config: []string{"proxy-hold-milliseconds 60000"}}})
	a, l := c.Agents[0], countEverywhere(t, c, c.Agents...)
	everything, long := dial(t, a), dial(t, a)
	talk(t, everything, "PSUBSCRIBE __sentineld*", "*[...")
	for _, change := range []func(){
		func() { a.Must("SENTINEL", "SET", c.Name, "sync-replicas", 1) },
		c.Redis[1].Kill,
		func() { c.Redis[1].Start(); c.WaitReady() },
		func() { a.Must("SENTINEL", "SET", c.Name, "sync-replicas", 2) },
		func() { c.Master().Must("CLIENT", "KILL", "TYPE", "replica") },
	} {
		change()
		l.wait()
	}
	l.stop()
	value := strings.Repeat("x", 5<<20)
	long.Want("+OK", "SET", "long", value)
	long.Want(fmt.Sprintf("%q", value), "GET", "long")

	// The barriers' own messages reach no subscriber, and call for no further barrier.
	talk(t, everything, "PING", `*["pong" ""]`)
	barriers := func() int64 {
		var calls int64
		_, err := fmt.Sscanf(c.Master().Info("commandstats")["cmdstat_wait"], "calls=%d", &calls)
		harness.Must(t, err)
		return calls
	}
	before, begun := barriers(), time.Now()
	harness.Sleep(t, 500*time.Millisecond)
	if made := barriers() - before; float64(made) > 30*time.Since(begun).Seconds() {
		t.Errorf("three idle proxies made %d barriers in %v", made, time.Since(begun))
	}
}
