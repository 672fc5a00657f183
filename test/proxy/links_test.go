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

func calls(r *harness.Redis, command string) string {
	count, _, _ := strings.Cut(r.Info("commandstats")["cmdstat_"+command], ",")
	return strings.TrimPrefix(count, "calls=")
}

func hangUp(t *testing.T, a *harness.Agent, client *resptest.Client) {
	t.Helper()
	client.Close()
	harness.Until(t, "the proxy to close the client", func() bool { return a.ProxyStatus().Clients == 0 })
}

func TestALinkOutlivesItsClientAndKeepsNothingOfIt(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{Redis: harness.Options{Config: []string{"user app on >pw ~* &* +@all"}}})
	page := strings.Repeat("x", 200_000)
	master.Must("SET", "page", page)
	const clients = 20
	links := map[string]bool{}
	for range clients {
		client := dial(t, a)
		talk(t, client, "ACL WHOAMI", `"default"`, "GET page", `"xxx...`, "AUTH app pw", "+OK", "SELECT 2", "+OK")
		links[client.Do("HELLO", "3").Field("id").Text] = true
		hangUp(t, a, client)
	}
	if len(links) > clients/2 || calls(master, "get") != fmt.Sprint(clients) {
		t.Errorf("%d clients took %d links, and their reads ran %s times", clients, len(links), calls(master, "get"))
	}
	master.Must("CONFIG", "SET", "requirepass", "late")
	talk(t, dial(t, a), "GET page", "-NOAUTH...")
}

func TestNothingRunsAsTheDefaultUserBehindALoginThatFails(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{Redis: harness.Options{Config: []string{"user app on >old ~* &* +@all"}}})
	client := dial(t, a)
	talk(t, client, "AUTH app old", "+OK", "SELECT 3", "+OK")
	master.Must("ACL", "SETUSER", "app", "resetpass", ">new")
	master.Must("CLIENT", "KILL", "USER", "app")
	harness.Until(t, "the refusal", func() bool { return strings.Contains(client.Do("GET", "k").Text, "WRONGPASS") })
	if got := calls(master, "select"); got != "1" {
		t.Errorf("SELECT has run %s times", got)
	}
}

func TestOneClientsOversizedReplyCostsNoOtherClientAnything(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{Redis: harness.Options{Config: []string{"client-output-buffer-limit normal 1mb 0 0"}}})
	master.Do("EVAL", "for i = 1, 30000 do redis.call('RPUSH', 'big', string.rep('x', 100)) end", 0)
	writer := dial(t, a)
	share(t, master, writer)
	for n := range 5 {
		greedy := dial(t, a)
		talk(t, greedy, "SET k v", "+OK", "SET k v", "+OK")
		send(greedy, "LRANGE big 0 -1")
		talk(t, writer, "INCR n", fmt.Sprint(":", n+1))
		expect(t, greedy, resptest.Closed)
	}
	if got := calls(master, "lrange"); got != "5" {
		t.Errorf("5 reads ran %s times", got)
	}
}

func TestRedisTimeoutSeesABusyClientAsBusy(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{})
	writer, watcher, idle := dial(t, a), dial(t, a), dial(t, a)
	id := writer.Do("HELLO").Field("id").Text
	talk(t, watcher, "WATCH w", "+OK")
	talk(t, idle, "WATCH w", "+OK")
	master.Must("CONFIG", "SET", "timeout", 3)
	harness.Until(t, "the idle client's timeout", func() bool {
		talk(t, writer, "SET k v", "+OK")
		talk(t, watcher, "SET k v", "+OK")
		return a.ProxyStatus().Clients == 2
	})
	talk(t, watcher, "MULTI", "+OK", "INCR w", "+QUEUED", "EXEC", "*[:1]")
	talk(t, writer, "CLIENT ID", ":"+id)
}

func TestLongRequestsAreTreatedAsRedisTreatsThem(t *testing.T) {
	_, a := startAlone(t, harness.ClusterOptions{})
	inline, announcing := dial(t, a), dial(t, a)
	inline.Send("SET k " + strings.Repeat("x", 60_000) + "\r\n")
	expect(t, inline, "+OK")
	announcing.Send("*2\r\n$4\r\nECHO\r\n$900000000\r\n")
	expect(t, announcing, "-ERR Protocol error: invalid bulk length", resptest.Closed)
}

func TestCLIENTCACHINGCoversAllStreamsOfABlockingRead(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{})
	client := dial(t, a)
	talk(t, client, "HELLO 3", "%[...", "CLIENT TRACKING ON OPTIN", "+OK", "CLIENT CACHING YES", "+OK", "XREAD BLOCK 1 STREAMS one two $ $", "_")
	master.Must("XADD", "two", "*", "f", "v")
	expect(t, client, `>["invalidate" *["two"]]`)
}

func TestCheckAndStatusWarnOfAHoldThatIsShorterThanDownAfter(t *testing.T) {
	for hold, want := range map[time.Duration]bool{calm: true, calm + time.Second: false} {
		t.Run(hold.String(), func(t *testing.T) {
			_, a := startAlone(t, harness.ClusterOptions{Agent: harness.Options{Config: []string{fmt.Sprint("proxy-hold-milliseconds ", hold.Milliseconds())}}})
			status, err := a.Status()
			harness.Must(t, err)
			inStatus := slices.ContainsFunc(status.Warnings, func(f api.Finding) bool { return f.Code == "proxy-hold-short" })
			// The agent logs the warnings that check prints.
			if inFile := strings.Contains(a.Log(), "set it to 21000 or more"); inStatus != want || inFile != want {
				t.Errorf("status warns: %v; the file's check warns: %v", inStatus, inFile)
			}
		})
	}
}
