package proxy

import (
	"fmt"
	"strings"
	"testing"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/test/harness"
)

func TestASwitchWaitsForEverySubscriberAndClosesOneThatLags(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: 1, DownAfter: calm, Redis: harness.Options{Config: []string{"client-output-buffer-limit pubsub 0 0 0"}}})
	a, publisher := c.Agents[0], dial(t, c.Agents[1])
	crowd := make([]*resptest.Client, 300)
	for i := range crowd {
		crowd[i] = dial(t, a)
		send(crowd[i], "SUBSCRIBE news")
	}
	for _, s := range crowd {
		expect(t, s, "*[...")
	}
	lagging := dial(t, a)
	talk(t, lagging, "SUBSCRIBE bulk", "*[...")
	const backlog = 40
	for range backlog {
		publisher.Want(":1", "PUBLISH", "bulk", strings.Repeat("x", 1<<20))
	}
	send(lagging, "PING")
	c.Switch()
	talk(t, publisher, "PUBLISH news first", fmt.Sprint(":", len(crowd)), "PUBLISH bulk last", ":0")
	for _, s := range crowd {
		expect(t, s, `*["message" "news" "first"]`)
	}
}

func TestASwitchKeepsIDsScriptsAndTheCommandsOfClientsThatHaveHungUp(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: 1, DownAfter: calm, Redis: harness.Options{Config: []string{"user app on >old ~* &* +@all"}}})
	a, old := c.Agents[0], c.Master()
	const spread = 60
	for range spread {
		direct := resptest.Dial(t, old.Addr())
		talk(t, direct, "PING", "+PONG")
		direct.Close()
	}
	worker, app, uploader := dial(t, a), dial(t, a), dial(t, c.Agents[1])
	id := worker.Do("CLIENT", "ID").Text
	talk(t, app, "AUTH app old", "+OK")
	sha := app.Do("SCRIPT", "LOAD", "return 7").Text
	for _, r := range c.Redis {
		r.Must("ACL", "SETUSER", "app", "resetpass", ">new")
	}
	talk(t, app, "AUTH app new", "+OK")

	// A stalled upload makes the hold last.
	talk(t, uploader, "PING", "+PONG")
	before := c.Agents[1].ProxyStatus().Commands
	uploader.Send("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$2000000\r\nx")
	harness.Until(t, "the upload to begin", func() bool { return c.Agents[1].ProxyStatus().Commands > before })
	a.Must("SENTINEL", "FAILOVER", c.Name)
	sent := 0
	harness.Until(t, "the switch", func() bool {
		hasty := dial(t, a)
		send(hasty, "CLIENT REPLY OFF", "INCR n")
		hasty.Close()
		sent++
		addr, err := a.MasterAddr(c.Name)
		return err == nil && !old.Is(addr)
	})
	harness.Until(t, "all their commands to run", func() bool { return app.Do("GET", "n").Text == fmt.Sprint(sent) })
	uploader.Send(strings.Repeat("x", 1999999) + "\r\n")
	expect(t, uploader, "-NOTRUN ...")
	talk(t, app, "EVALSHA "+sha+" 0", ":7")

	for range 3 * spread {
		if told := dial(t, a).Do("HELLO").Field("id").Text; told == id {
			t.Fatalf("two clients have the ID %s", id)
		}
	}
	send(worker, "BLPOP jobs 0")
	waitBlocked(t, c.Redis[1], 1)
	talk(t, app, "CLIENT UNBLOCK "+id, ":1")
}

func TestASwitchGivesNoErrorUnderMinReplicasToWrite(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: calm, Redis: harness.Options{Config: []string{"min-replicas-to-write 1"}}})
	l := countEverywhere(t, c, c.Agents[0])
	for range 2 {
		c.Switch()
		l.wait()
	}
}
