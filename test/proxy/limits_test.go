package proxy

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/test/harness"
)

func TestBadAndForbiddenRequestsGetClearErrors(t *testing.T) {
	_, a := startAlone(t, harness.ClusterOptions{})
	client := dial(t, a)
	for _, command := range []string{"SYNC", "psync ? -1", "REPLCONF ACK 1"} {
		talk(t, client, command, "-ERR the proxy does not pass replication on...")
	}
	talk(t, client, "MULTI", "+OK", "INCR n", "+QUEUED", "SYNC", "-ERR...", "EXEC", "-EXECABORT...", "GET n", "$-1", "QUIT", "+OK")
	expect(t, client, resptest.Closed)
	for input, want := range map[string]string{
		"*1\r\n:1\r\n":                  "-ERR Protocol error: expected '$', got ':'",
		"*01\r\n$4\r\nPING\r\n":         "-ERR Protocol error: invalid multibulk length",
		"*1\r\n$2\r\nPING\r\n":          "-ERR Protocol error: an argument is longer than its bulk length",
		"GET \"open\r\n":                "-ERR Protocol error: unbalanced quotes in request",
		strings.Repeat("x", 70<<10):     "-ERR Protocol error: too big inline request",
		"POST / HTTP/1.1\r\nINCR n\r\n": resptest.Closed,
		"*2\r\n$3\r\nGET\r\n$999999999999\r\n" + strings.Repeat("x", 2<<20): "-ERR Protocol error: invalid bulk length",
		resptest.Request("SUBSCRIBE", strings.Repeat("x", 2<<20)):           "-ERR Protocol error: through the proxy, this command may have 1048576 bytes",
	} {
		client := dial(t, a)
		talk(t, client, "PING", "+PONG")
		client.Send("PING\r\n" + input)
		expect(t, client, "+PONG", want, resptest.Closed)
	}

	// As `echo INCR n | nc` does.
	client = dial(t, a)
	client.Send("INCR n\r\nINCR n\r\n")
	harness.Must(t, client.Conn.(*net.TCPConn).CloseWrite())
	expect(t, client, ":1", ":2", resptest.Closed)
}

func TestTheProxyLendsNobodyAnotherLogin(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{Redis: harness.Options{Password: "agent's"}})
	known, stranger := dial(t, a), dial(t, a)
	talk(t, known, "AUTH agent's", "+OK", "SET k v", "+OK", "GET k", `"v"`)
	talk(t, stranger, "GET k", "-NOAUTH...", "AUTH wrong", "-WRONGPASS...", "GET k", "-NOAUTH...")
	send(known, "LPOP none", "AUTH wrong", "GET k")
	expect(t, known, "$-1", "-WRONGPASS...", `"v"`)
	talk(t, known, "RESET", "+RESET", "GET k", "-NOAUTH...")

	// A shared link stays logged in when a password is set later.
	master.Must("ACL", "SETUSER", "default", "nopass")
	early := dial(t, a)
	master.Must("CLIENT", "KILL", "TYPE", "normal")
	share(t, master, early)
	master.Must("ACL", "SETUSER", "default", ">agent's")
	talk(t, dial(t, a), "SET k v", "-NOAUTH...", "SET k v", "-NOAUTH...")
	talk(t, early, "SET k v", "+OK", "GET k", `"v"`)
	if strings.Contains(a.Log(), "agent's") {
		t.Error("the password is in the log")
	}
}

func TestTheProxySpeaksTLSOnBothSidesAndLendsNoCertificate(t *testing.T) {
	secure := harness.Options{TLS: harness.NewTLS(t)}
	agent := secure
	agent.Config = []string{"tls-auth-clients optional"}
	c := start(t, harness.ClusterOptions{Replicas: 1, DownAfter: calm, Redis: secure, Agent: agent})
	l, client := countEverywhere(t, c, c.Agents[0]), c.ProxyClient(c.Agents[1])
	long := strings.Repeat("0123456789", 1<<20)
	harness.Must(t, client.Set(t.Context(), "long", long, 0).Err())
	c.Switch()
	l.wait()
	l.stop()
	if got, err := client.Get(t.Context(), "long").Result(); got != long {
		t.Errorf("got %d bytes, %v", len(got), err)
	}

	// Newer servers can log a connection in by its certificate.
	master := c.Master()
	master.Must("ACL", "SETUSER", harness.CertificateName, "on", "~*", "&*", "+@all")
	master.Do("CONFIG", "SET", "tls-auth-clients-user", "CN")
	talk(t, dialTLS(t, c.Agents[0], secure.TLS.Config()), "ACL WHOAMI", `"default"`)

	anonymous := secure.TLS.Config()
	anonymous.Certificates = nil
	talk(t, dialTLS(t, c.Agents[0], anonymous), "PING", "-NOTRUN the proxy cannot connect to the master: ...")
	talk(t, dial(t, c.Agents[0]), "PING", resptest.Closed)
}

func TestClientsOverTheLimitAreRefusedAndAReloadMovesTheProxy(t *testing.T) {
	other := fmt.Sprint("127.0.0.1:", harness.Port(t))
	_, a := startAlone(t, harness.ClusterOptions{Agent: harness.Options{Config: []string{"proxy-maxclients 2"}, Args: []string{"-proxy", "m=" + other}}})
	first, second := dial(t, a), resptest.Dial(t, other)
	talk(t, first, "PING", "+PONG")
	talk(t, second, "PING", "+PONG")
	expect(t, dial(t, a), "-ERR max number of clients reached", resptest.Closed)
	if s := a.ProxyStatus(); s.Clients != 2 || s.RejectedClients != 1 || len(s.Addrs) != 2 {
		t.Errorf("the proxy reports %+v", s)
	}
	if shown := a.CLI("status").Output(); !strings.Contains(shown, "PROXY FOR") || !strings.Contains(shown, other) {
		t.Errorf("status shows\n%s", shown)
	}

	a.Config[len(a.Config)-1] = "sentinel proxy unknown " + a.ProxyAddr
	a.Config = append(a.Config, "proxy-maxclients 3", "proxy-hold-milliseconds 100")
	a.WriteConfig()
	a.Signal(syscall.SIGHUP)
	a.WaitLog("the proxy listens: master=unknown")
	talk(t, dial(t, a), "PING", "-NOTRUN the command was not run: master unknown has been unusable for 100 ms (proxy-hold-milliseconds): the group does not monitor that name")
	talk(t, first, "PING", "+PONG")
}

func TestOnSIGTERMTheProxyFinishesWhatIsInFlight(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{})
	idle, busy, tx := dial(t, a), dial(t, a), dial(t, a)
	talk(t, idle, "PING", "+PONG")
	talk(t, tx, "MULTI", "+OK", "INCR n", "+QUEUED")
	master.Must("CLIENT", "PAUSE", 60000, "WRITE")
	send(busy, "INCR n")
	waitBlocked(t, master, 1)
	a.Signal(syscall.SIGTERM)
	expect(t, idle, resptest.Closed)
	master.Must("CLIENT", "UNPAUSE")
	expect(t, busy, ":1", resptest.Closed)
	send(tx, "EXEC", "INCR n")
	expect(t, tx, "*[:2]", resptest.Closed)
	if code := a.Wait(); code != 0 {
		t.Errorf("the agent exited with %d", code)
	}
	talk(t, resptest.Dial(t, master.Addr()), "GET n", `"2"`)
}

func TestLongValuesSlowReadersAndFloodsFitInBoundedMemory(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{Redis: harness.Options{Password: "secret"}})
	capMemory(t, a, 256<<20)
	loggedIn := func() *resptest.Client {
		client := dial(t, a)
		talk(t, client, "AUTH secret", "+OK")
		return client
	}
	const size, piece = 512 << 20, 1 << 20
	client, block := loggedIn(), strings.Repeat("x", piece)
	client.Send(fmt.Sprintf("*3\r\n$3\r\nSET\r\n$4\r\nhuge\r\n$%d\r\n", size))
	for range size / piece {
		client.Send(block)
	}
	client.Send("\r\n")
	expect(t, client, "+OK")
	send(client, "GET huge")
	skip(t, client, len(fmt.Sprintf("$%d\r\n", size))+size+2)
	talk(t, client, "DEL huge", ":1")
	client.Want("+OK", "SET", "long", block)

	// These never read, or never end their first request.
	for range 20 {
		loggedIn().Send(strings.Repeat(resptest.Request("GET", "long"), 20))
	}
	for range 300 {
		dial(t, a).Send("*2\r\n$4\r\nAUTH\r\n$16000\r\n" + block[:10_000])
	}
	talk(t, client, "INCR n", ":1", "GET n", `"1"`)
	if addr, err := a.MasterAddr("m"); err != nil || !master.Is(addr) {
		t.Errorf("a look-up got %s, %v", addr, err)
	}

	// Many libraries write a whole pipeline before they read.
	const commands, length = 200_000, 300
	client.Want("+OK", "SET", "short", block[:length])
	client.Send(strings.Repeat(resptest.Request("GET", "short")+resptest.Request("ECHO", block[:length]), commands/2))
	skip(t, client, commands*len(fmt.Sprintf("$%d\r\n%s\r\n", length, block[:length])))
	talk(t, client, "INCR n", ":2")
}

// skip reads past replies without keeping them.
func skip(t *testing.T, client *resptest.Client, size int) {
	t.Helper()
	harness.Must(t, client.SetReadDeadline(time.Now().Add(2*harness.Patience)))
	in := bufio.NewReaderSize(io.LimitReader(client.Conn, int64(size)), 1<<20)
	_, err := in.Discard(size - 3)
	harness.Must(t, err)
	if end, _ := io.ReadAll(in); !bytes.Equal(end, []byte("x\r\n")) {
		t.Fatalf("the replies end in %q", end)
	}
}
