package proxy

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/test/harness"
)

func TestPlannedSwitchesLoseAndRepeatNoCommandOnAnyProxy(t *testing.T) {
	inBothModes(t, switchUnderLoad)
}

func switchUnderLoad(t *testing.T, settings []string) {
	c := start(t, harness.ClusterOptions{DownAfter: calm, Settings: settings, Redis: harness.Options{Password: "secret"}})
	l := countEverywhere(t, c, c.Agents...)
	producer, consumer := c.ProxyClient(c.Agents[0]), c.ProxyClient(c.Agents[1])
	l.add(func(ctx context.Context, n int64) error {
		popped := make(chan string, 1)
		go func() { popped <- consumer.BLPop(ctx, 0, "jobs").String() }()
		time.Sleep(time.Millisecond) // mostly, it blocks first
		if err := producer.RPush(ctx, "jobs", n).Err(); err != nil {
			return err
		}
		got := <-popped
		return harness.Want(got == fmt.Sprintf("blpop jobs 0: [jobs %d]", n), "got %s", got)
	})
	l.add(func(ctx context.Context, n int64) error {
		tx := producer.TxPipeline()
		first, second := tx.Incr(ctx, "tx"), tx.Incr(ctx, "tx")
		if _, err := tx.Exec(ctx); err != nil {
			return err
		}
		return harness.Want(first.Val() == 2*n+1 && second.Val() == 2*n+2, "got %v and %v", first, second)
	})
	const switches = 8
	for range switches {
		c.Switch()
		l.wait()
	}
	l.stop()
	waitServing(t, c.Agents...)
	for _, a := range c.Agents {
		if s := a.ProxyStatus(); s.Holds < switches || s.UnknownOutcomes+s.NotRun != 0 || s.Clients == 0 {
			t.Errorf("%s reports %+v", a, s)
		}
	}
}

func TestAConnectionKeepsItsStateAcrossAPlannedSwitch(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: calm, Redis: harness.Options{Config: []string{"user app on >pw ~app:* &* +@all"}}})
	a := c.Agents[0]
	named, inline, quiet, monitor := dial(t, a), dial(t, a), dial(t, a), dial(t, a)
	talk(t, named, "HELLO 3 AUTH app pw SETNAME worker", "%[...", "SELECT 3", "+OK", "SET app:k three", "+OK", "SELECT 99", "-ERR...")
	inline.Send("select 2\r\n\r\nset k \"two words\"\n")
	expect(t, inline, "+OK", "+OK")
	send(quiet, "CLIENT REPLY OFF", "INCR quiet")
	talk(t, monitor, "MONITOR", "+OK")

	queued, spoiled, watching, selecting := dial(t, a), dial(t, a), dial(t, a), dial(t, a)
	talk(t, queued, "MULTI", "+OK", "INCR tx", "+QUEUED")
	talk(t, spoiled, "MULTI", "+OK", "INCR spoiled", "+QUEUED", "INCR", "-ERR...")
	talk(t, watching, "WATCH w", "+OK", "MULTI", "+OK", "INCR w", "+QUEUED")
	talk(t, selecting, "MULTI", "+OK", "SELECT 5", "+QUEUED", "SET k five", "+QUEUED", "EXEC", "*[+OK +OK]")
	master := c.Switch()

	talk(t, named, "GET app:k", `"three"`, "GET app:none", "_", "GET other", "-NOPERM...", "CLIENT GETNAME", `"worker"`, "ACL WHOAMI", `"app"`)
	talk(t, named, "RESET", "+RESET", "GET app:k", "$-1")
	inline.Send("get k\r\n")
	expect(t, inline, `"two words"`)
	send(quiet, "INCR quiet", "CLIENT REPLY ON", "CLIENT REPLY SKIP", "INCR quiet", "GET quiet")
	expect(t, quiet, "+OK", `"3"`)
	talk(t, queued, "INCR tx", "+QUEUED", "EXEC", "*[:1 :2]")
	talk(t, spoiled, "EXEC", "-EXECABORT...", "GET spoiled", "$-1")
	talk(t, watching, "EXEC", "*-1", "GET w", "$-1", "WATCH w", "+OK", "MULTI", "+OK", "INCR w", "+QUEUED", "EXEC", "*[:1]")
	talk(t, selecting, "GET k", `"five"`)
	master.Must("ECHO", "seen by the monitor")
	for line := ""; !strings.Contains(line, "seen by the monitor"); {
		line = monitor.Next().String()
		harness.Must(t, harness.Want(line != resptest.Closed, "the monitor was closed"))
	}
}

func TestBlockedCommandsGoOnWithTheTimeThatTheyHaveLeft(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: 1, DownAfter: calm})
	a, old := c.Agents[0], c.Master()
	old.Must("XADD", "stream", "1-1", "f", "old")
	old.Must("XGROUP", "CREATE", "work", "g", "$", "MKSTREAM")
	forever, timed, reader, member := dial(t, a), dial(t, a), dial(t, a), dial(t, a)
	send(forever, "BLPOP list 0", "PING")
	send(timed, "BRPOP nothing 1000")
	send(reader, "XREAD BLOCK 0 STREAMS stream fresh $ $")
	send(member, "XREADGROUP GROUP g c BLOCK 0 STREAMS work >")
	waitBlocked(t, old, 4)

	// A client that goes straight to the new master may add an entry before the proxy is there.
	next := c.Redis[1]
	next.Must("CONFIG", "SET", "replica-read-only", "no")
	next.Must("XADD", "stream", "2-1", "f", "early")
	next.Must("CONFIG", "SET", "replica-read-only", "yes")
	c.Switch()

	expect(t, reader, `*[*["stream" *[*["2-1" *["f" "early"]]]]]`)
	waitBlocked(t, next, 3)
	next.Must("RPUSH", "list", "job")
	next.Must("XADD", "work", "3-1", "f", "v")
	expect(t, forever, `*["list" "job"]`, "+PONG")
	expect(t, member, `*[*["work" *[*["3-1" *["f" "v"]]]]]`)

	short := dial(t, a)
	begun := time.Now()
	send(short, "BLPOP nothing 3")
	waitBlocked(t, next, 2)
	harness.Sleep(t, 2*time.Second)
	c.Switch()
	switched := time.Now()
	expect(t, short, "*-1")
	if time.Since(begun) < 3*time.Second || time.Since(switched) > 2500*time.Millisecond {
		t.Errorf("a timeout of 3 s ended after %v, %v after the switch", time.Since(begun), time.Since(switched))
	}
}

func TestSubscribersOfAllProxiesGetEveryMessageOnce(t *testing.T) {
	inBothModes(t, switchUnderSubscribers)
}

func switchUnderSubscribers(t *testing.T, settings []string) {
	c := start(t, harness.ClusterOptions{DownAfter: calm, Settings: settings})
	publish := map[string]string{"SUBSCRIBE": "PUBLISH", "PSUBSCRIBE": "PUBLISH", "SSUBSCRIBE": "SPUBLISH"}
	if harness.Release("").Resolve() == harness.Redis62 {
		delete(publish, "SSUBSCRIBE")
	}
	var subscribers []*resptest.Client
	for i, a := range c.Agents {
		for command := range publish {
			s := dial(t, a)
			s.Do("HELLO", strconv.Itoa(2+i%2))
			s.Do(command, "news")
			subscribers = append(subscribers, s)
		}
	}
	l, publisher := newLoad(t), c.ProxyClient(c.Agents[1])
	announce := func(ctx context.Context, message string) error {
		pipe := publisher.Pipeline()
		pipe.Do(ctx, "PUBLISH", "news", message)
		if publish["SSUBSCRIBE"] != "" {
			pipe.Do(ctx, "SPUBLISH", "news", message)
		}
		_, err := pipe.Exec(ctx)
		return err
	}
	published := l.add(func(ctx context.Context, n int64) error { return announce(ctx, fmt.Sprint(n)) })
	for range 6 {
		l.wait()
		c.Switch()
	}
	l.stop()
	harness.Must(t, announce(t.Context(), fmt.Sprint(published.Load())))
	for _, s := range subscribers {
		for n := range published.Load() + 1 {
			if got := s.Next(); len(got.Items) == 0 || got.Items[len(got.Items)-1].Text != fmt.Sprint(n) {
				t.Fatalf("got %v, want message %d", got, n)
			}
		}
	}
}

func TestScriptsCachesAndCursorsSurviveAPlannedSwitch(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: calm})
	a, b := c.Agents[0], c.Agents[1]
	loader, scanner := dial(t, a), dial(t, a)
	sha := loader.Do("SCRIPT", "LOAD", "return redis.call('INCR', KEYS[1])"+strings.Repeat(" ", 50<<10)).Text
	l, caller := newLoad(t), c.ProxyClient(b)
	l.add(func(ctx context.Context, n int64) error {
		got, err := caller.EvalSha(ctx, sha, []string{"calls"}).Int64()
		return harness.Want(err == nil && got == n+1, "got %d, %v", got, err)
	})

	cached, listener, redirected := dial(t, a), dial(t, a), dial(t, a)
	talk(t, cached, "HELLO 3", "%[...", "CLIENT TRACKING ON", "+OK", "GET k", "_")
	id := listener.Do("CLIENT", "ID").Text
	talk(t, listener, "SUBSCRIBE __redis__:invalidate", "*[...")
	talk(t, redirected, "CLIENT TRACKING ON REDIRECT "+id, "+OK", "GET r", "$-1")

	const keys = 1000
	loader.Want("$-1", "EVAL", "for i = 1, ARGV[1] do redis.call('SET', 'key:' .. i, 1) redis.call('SADD', 'set', 'm' .. i) end", "0", fmt.Sprint(keys))
	scans := []*scan{{words: []string{"SCAN", "0", "MATCH", "key:*"}, at: 1}, {words: []string{"SSCAN", "set", "0"}, at: 2}}
	for _, s := range scans {
		for len(s.seen) < keys/2 {
			s.step(scanner)
		}
	}
	c.Switch()
	l.wait()

	other := dial(t, b)
	for _, s := range scans {
		for s.step(other) {
		}
		if len(s.seen) != keys {
			t.Errorf("%s found %d of %d", s.words[0], len(s.seen), keys)
		}
	}
	const flush, flushMessage = `>["invalidate" _]`, `*["message" "__redis__:invalidate" $-1]`
	expect(t, cached, flush)
	send(cached, "GET k")
	harness.Must(t, harness.Want(nextOtherThan(cached, flush) == "_", "GET failed"))
	late := dial(t, a)
	talk(t, late, "CLIENT TRACKING ON REDIRECT "+id, "+OK", "GET late", "$-1")
	talk(t, redirected, "GET r", "$-1")
	talk(t, other, "SET k 1", "+OK", "SET r 1", "+OK", "SET late 1", "+OK")
	expect(t, listener, flushMessage)
	got := []string{nextOtherThan(cached, flush), nextOtherThan(listener, flushMessage), nextOtherThan(listener, flushMessage)}
	want := []string{`>["invalidate" *["k"]]`, `*["message" "__redis__:invalidate" *["r"]]`, `*["message" "__redis__:invalidate" *["late"]]`}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func nextOtherThan(client *resptest.Client, skip string) string {
	for {
		if got := client.Next().String(); got != skip {
			return got
		}
	}
}

// scan is a SCAN or one of its kin, with the cursor at words[at].
type scan struct {
	words []string
	at    int
	seen  map[string]bool
}

func (s *scan) step(client *resptest.Client) (more bool) {
	reply := client.Do(s.words...)
	if s.seen == nil {
		s.seen = map[string]bool{}
	}
	for _, item := range reply.Items[1].Items {
		s.seen[item.Text] = true
	}
	s.words[s.at] = reply.Items[0].Text
	return s.words[s.at] != "0"
}

func TestWAITCoversWritesThatWentOverAnotherLink(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: 1, DownAfter: calm})
	client := dial(t, c.Agents[0])
	talk(t, client, "PING", "+PONG")
	share(t, c.Redis[0], client)
	c.Redis[1].Freeze()
	talk(t, client, "SET k 1", "+OK", "SET k 1", "+OK", "SET k 1", "+OK", "WAIT 1 100", ":0")
	c.Redis[1].Thaw()
	talk(t, client, "WAIT 1 0", ":1", "SET k 2", "+OK")
	c.Switch()
	talk(t, client, "WAIT 1 0", ":1")
}

func TestAnAbortedSwitchReleasesTheClientsToTheOldMaster(t *testing.T) {
	// The replica takes every step of a switch but the promotion, by when the master has been parked.
	c := start(t, harness.ClusterOptions{Replicas: 1, DownAfter: calm})
	old := c.Master()
	c.Redis[1].Must("ACL", "SETUSER", "default", "-slaveof", "-replicaof")
	l, subscriber, blocked := countEverywhere(t, c, c.Agents...), dial(t, c.Agents[0]), dial(t, c.Agents[0])
	talk(t, subscriber, "SUBSCRIBE news", "*[...")
	send(blocked, "BLPOP list 0")
	waitBlocked(t, old, 1)
	c.Agents[0].Must("SENTINEL", "FAILOVER", c.Name)
	harness.Until(t, "the abort", func() bool {
		history, _ := c.Agents[0].History()
		return len(history) == 1 && history[0].Outcome == "aborted"
	})
	l.wait()
	talk(t, dial(t, c.Agents[0]), "RPUSH list job", ":1")
	expect(t, subscriber, resptest.Closed) // another proxy may have published before it was back
	expect(t, blocked, `*["list" "job"]`)
	l.stop()
	harness.Must(t, harness.Want(c.Master() == old, "the master has changed"))
}

func TestASwitchGoesOnWithoutAFrozenProxyAndLosesNoneOfItsWrites(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: calm})
	frozen := c.Followers()[0]
	client, subscriber := dial(t, frozen), dial(t, frozen)
	talk(t, client, "INCR n", ":1", "INCR n", ":2")
	talk(t, subscriber, "SUBSCRIBE news", "*[...")
	frozen.Freeze()
	l := countEverywhere(t, c, c.LiveAgents()...)
	send(client, "INCR n", "PUBLISH news after")
	master := c.Switch()
	l.wait()
	frozen.Thaw()
	expect(t, client, ":3", ":0")
	expect(t, subscriber, resptest.Closed)
	talk(t, resptest.Dial(t, master.Addr()), "GET n", `"3"`)
}

func TestProxiesRideThroughASwitchWhoseLeaderDies(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: calm})
	for _, step := range []string{"pause", "demotion", "switch"} {
		leader, old := c.Leader(), c.Master()
		old.Must("FLUSHALL")
		l := countEverywhere(t, c, c.Followers()...)
		leader.Must("SENTINEL", "SIMULATE-FAILURE", "crash-after-"+step)
		leader.Do("SENTINEL", "FAILOVER", c.Name)
		leader.Wait()
		c.WaitNewMaster(old)
		l.wait()
		l.stop()
		c.Start()
		c.WaitSettled()
	}
}
