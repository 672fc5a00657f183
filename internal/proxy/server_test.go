package proxy

import (
	"context"
	"crypto/tls"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/proxy/session"
	"sentineld/internal/redis/resp"
	"sentineld/internal/redis/resp/resptest"
	"sentineld/test/harness"
)

// stillGroup is one in which nothing happens, and the master is well.
type stillGroup struct{ state *fsm.State }

func (g stillGroup) State() *fsm.State                          { return g.state }
func (stillGroup) Provisional() bool                            { return false }
func (stillGroup) Sync(context.Context) error                   { return nil }
func (stillGroup) Fenced(string) bool                           { return false }
func (stillGroup) Observe(string, fsm.Addr) observe.Observation { return observe.Observation{} }

func (stillGroup) Inspect(context.Context, *fsm.Master, fsm.Addr) (*observe.Info, error) {
	return &observe.Info{IsMaster: true, RunID: "run"}, nil
}

// startServer runs a proxy for a node, without an agent.
func startServer(t *testing.T, node *harness.Redis, changes ...func(*Config)) (server *Server, addr string) {
	master := fsm.NewMaster("m", fsm.Addr{Host: node.Host, Port: node.Port}, fsm.DefaultSettings(1))
	state, out := fsm.New().Apply(fsm.Entry{Command: fsm.Import{Masters: []*fsm.Master{master}}})
	harness.Must(t, out.Err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Must(t, err)
	cfg := Config{
		Log: hclog.NewNullLogger(), Group: stillGroup{state},
		Listen: func(string) (net.Listener, error) { return listener, nil },
		Dial: func(ctx context.Context, addr fsm.Addr) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr.String())
		},
		NodeTLS: func() *tls.Config { return nil }, Files: func() int { return 1000 },
	}
	for _, change := range changes {
		change(&cfg)
	}
	server = New(cfg)
	harness.Must(t, server.Apply(Settings{Masters: map[string]string{"": "m"}, Hold: time.Minute, MaxClients: 1000}))
	return server, listener.Addr().String()
}

// The commands that the proxy looks into, some that it does not, and whatever they might be given.
var (
	verbs = strings.Split(`AUTH,HELLO,HELLO 3,SELECT,SELECT 1,RESET,MULTI,MULTI,EXEC,EXEC,DISCARD,WATCH,UNWATCH,MONITOR,SUBSCRIBE k,PSUBSCRIBE *,`+
		`UNSUBSCRIBE,PUNSUBSCRIBE,PUBLISH k v,CLIENT,CLIENT ID,CLIENT SETNAME,CLIENT REPLY,CLIENT TRACKING,CLIENT TRACKING on,CLIENT CACHING,`+
		`CLIENT UNBLOCK,SCAN,SCAN 0,HSCAN,EVAL,SCRIPT LOAD,SCRIPT FLUSH,BLPOP k 0.01,BLMPOP,XREAD BLOCK 1 STREAMS,XREADGROUP,WAIT 0,`+
		`GET k,SET k,SET k v,INCR n,LPOP k,PING,ECHO,SYNC`, ",")
	nouns = append(strings.Fields(`1 2 3 k $ on off skip yes optin redirect prefix bcast auth setname default block streams`),
		"", "return {ok='1.2'}", strings.Repeat("x", 70<<10), strings.Repeat("y", 1100<<10))
	debris = []string{"\r\n", "*0\r\n", "*1\r\n", "$", "*-1\r\n", "ping\r\n", "select\r\n", "\"\r\n"}
)

// Each pair of bytes is one step of one of two clients. Some steps end all links, as a crash or a switch does.
func FuzzNoClientBreaksTheProxyOrLeavesAnythingBehind(f *testing.F) {
	random := rand.NewChaCha8([32]byte{})
	for range 40 {
		steps := make([]byte, 200)
		_, _ = random.Read(steps)
		f.Add(steps)
	}
	node := harness.StartRedis(f, harness.Options{})
	f.Fuzz(func(t *testing.T, steps []byte) {
		server, addr := startServer(t, node)
		var clients [2]net.Conn
		var reading sync.WaitGroup
		for i := range clients {
			clients[i] = resptest.Dial(t, addr).Conn
			reading.Go(func() { _, _ = io.Copy(io.Discard, clients[i]) })
		}
		for ; len(steps) >= 2; steps = steps[2:] {
			play(server.proxy("m"), clients[steps[1]&1], int(steps[0]), int(steps[1]>>1))
		}
		resptest.Dial(t, addr).Want("+PONG", "PING")
		for _, client := range clients {
			client.Close()
		}
		reading.Wait()
		server.Close()
		if memory, files := server.memory.Load(), server.Files(); memory != 0 || files != 0 {
			t.Errorf("%d bytes and %d descriptors are still counted", memory, files)
		}
	})
}

// play ignores errors: the proxy may have closed the client, or may be waiting for a reply that never comes.
func play(p *proxy, client net.Conn, verb, more int) {
	_ = client.SetWriteDeadline(time.Now().Add(50 * time.Millisecond))
	switch {
	case verb < 4:
		p.post(func() { p.eachLink((*link).Drop) })
	case verb < 16:
		time.Sleep(time.Millisecond)
	case verb < 18:
		_, _ = io.WriteString(client, debris[more%len(debris)])
	default:
		words := strings.Fields(verbs[verb%len(verbs)])
		for i := range max(more%5-1, 0) {
			words = append(words, nouns[(more/5+i*verb)%len(nouns)])
		}
		_, _ = client.Write(resp.Request(words...))
	}
}

func TestAReplyThatBelongsToNoCommandCannotConfirmAMalformedOne(t *testing.T) {
	server, addr := startServer(t, harness.StartRedis(t, harness.Options{}))
	defer server.Close()
	for _, command := range []string{"SELECT", "AUTH", "CLIENT TRACKING", "CLIENT SETNAME"} {
		// Redis 7.0 puts the message among the results of EXEC, so the last result comes after them.
		client := resptest.Dial(t, addr)
		client.Do("HELLO", "3")
		client.Do("SUBSCRIBE", "k")
		client.Send("MULTI\r\nPUBLISH k v\r\nEXEC\r\n" + command + "\r\n")
		for got := client.Next(); got.Kind != '-' && got.Kind != 0; {
			got = client.Next()
		}
		client.Close()
	}
	resptest.Dial(t, addr).Want("+PONG", "PING")
}

func TestEveryListedCommandMayComeWithAnyNumberOfWords(t *testing.T) {
	server, addr := startServer(t, harness.StartRedis(t, harness.Options{}))
	defer server.Close()
	for name := range session.Commands() {
		for _, words := range [][]string{{name}, strings.Split(name, "|")} {
			// Its output is closed, so a command that blocks or subscribes ends at once.
			client := resptest.Dial(t, addr)
			for range 4 {
				client.Send(resptest.Request(words...))
				words = append(words, "1")
			}
			_ = client.Conn.(*net.TCPConn).CloseWrite() // QUIT has closed it already
			for client.Next().Kind != 0 {
			}
			client.Close()
		}
	}
	resptest.Dial(t, addr).Want("+PONG", "PING")
}

func TestADialThatFailsIsTriedAgainWithinTheHold(t *testing.T) {
	var dials atomic.Int64
	server, addr := startServer(t, harness.StartRedis(t, harness.Options{}), func(cfg *Config) {
		dial := cfg.Dial
		cfg.Dial = func(ctx context.Context, addr fsm.Addr) (net.Conn, error) {
			if dials.Add(1) <= 3 {
				return nil, os.ErrDeadlineExceeded
			}
			return dial(ctx, addr)
		}
	})
	defer server.Close()
	resptest.Dial(t, addr).Want(":1", "INCR", "n")
}

func TestEveryClientThatIsAdmittedCanHaveALink(t *testing.T) {
	const files = 32
	server, addr := startServer(t, harness.StartRedis(t, harness.Options{}), func(cfg *Config) { cfg.Files = func() int { return files } })
	defer server.Close()
	for range (files - spareFiles(files)) / 2 {
		resptest.Dial(t, addr).Want(`*["subscribe" "news" :1]`, "SUBSCRIBE", "news")
	}
	if got := resptest.Dial(t, addr).Next().Text; got != "ERR max number of clients reached" || server.Files() > files {
		t.Errorf("one more client got %q, with %d descriptors in use", got, server.Files())
	}
}
