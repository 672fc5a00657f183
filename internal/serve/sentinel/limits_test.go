package sentinel

import (
	"errors"
	"io"
	"net"
	"runtime"
	"strings"
	"testing"

	"sentineld/internal/redis/resp/resptest"
)

const full = "-" + errMaxClients

func TestRequestsAreTighterBeforeAuth(t *testing.T) {
	f := start(t, "requirepass p")
	long := strings.Repeat("x", maxRequestBytesBeforeAuth)
	for request, want := range map[string]string{
		"*11\r\n":                      "unauthenticated multibulk length",
		resptest.Request("ping", long): "unauthenticated bulk length",
		"ping " + long + "\n":          "too big inline request",
	} {
		c := f.dial()
		c.Send(request)
		c.WantNext("-ERR Protocol error: " + want)
		c.WantNext(resptest.Closed)
	}
	c := f.dial()
	c.Send("auth p\n" + resptest.Request("ping", long))
	c.WantNext("+OK")
	c.WantNext(`"` + long + `"`)
}

func TestAClientThatIsStillSendingLearnsWhyItWasRefused(t *testing.T) {
	c := start(t).dial()
	fits := strings.Repeat("x", maxRequestBytes-len("ping"))
	c.Want(`"`+fits+`"`, "ping", fits)
	c.Want("-ERR Protocol error: invalid bulk length (a request may have 1048576 bytes)", "ping", fits+"x")
	c.WantNext(resptest.Closed)
}

func TestOverMaxClientsOnlyAPeerGetsIn(t *testing.T) {
	t.Parallel()
	f := start(t, "maxclients 1", "requirepass p", "user reader on >r +ping")
	first := f.dial()
	first.Want("+OK", "auth", "p")

	for _, request := range []string{"ping\n", "nonsense\n", "auth p\nsentinel masters\n", ""} {
		c := f.dial()
		c.Send(request)
		if strings.HasPrefix(request, "auth") {
			c.WantNext("+OK")
		}
		c.WantNext(full)
		c.WantNext(resptest.Closed)
	}
	reader := f.dial()
	reader.Send("auth reader r\nsentinel peer x\n")
	reader.WantNext("+OK")
	reader.WantNext("-NOPERM this user has no permissions to run the 'sentinel|peer' command")

	peer := f.dial()
	peer.Send("auth p\nsentinel peer raft id\n+read ahead\r\n")
	peer.WantNext("+OK")
	peer.WantNext("+PEER raft id")
	peer.WantNext("+read ahead")
	// A probation that began later has ended, so the peer's would have too.
	f.dial().WantNext(full)
	peer.Send("+still here\r\n")
	peer.WantNext("+still here")

	first.Want("+OK", "quit")
	until(t, "the place is free", func() bool { return f.dial().Do("auth", "p").Kind == '+' && f.Stats().Connected == 1 })
}

func TestSilentConnectionsCannotFillTheProbation(t *testing.T) {
	t.Parallel()
	f := start(t, "maxclients 1")
	f.dial().Do("ping")
	for range 2 * f.clients.maxWaiting {
		f.dial()
	}
	peer := f.dial()
	peer.Want("+PEER x", "sentinel", "peer", "x")
	f.clients.mu.Lock()
	defer f.clients.mu.Unlock()
	if waiting := len(f.clients.waiting); waiting > f.clients.maxWaiting {
		t.Errorf("%d are on probation", waiting)
	}
}

func TestTimeoutAndClientKillSpareAPeer(t *testing.T) {
	t.Parallel()
	f := start(t, "timeout 1")
	peer, subscriber, idle := f.dial(), f.dial(), f.dial()
	peer.Want("+PEER x", "sentinel", "peer", "x")
	subscriber.Do("subscribe", "e")
	idle.Want("+PONG", "ping")
	idle.WantNext(resptest.Closed)
	subscriber.Want(`*["pong" ""]`, "ping")

	f.dial().Want(":2", "client", "kill", "user", "default", "skipme", "no")
	f.stop()
	peer.Send("+alive\r\n")
	peer.WantNext("+alive")
}

func TestAClientThatNeverReadsItsRepliesIsHeldAndThenDropped(t *testing.T) {
	f := start(t)
	c := f.dial()
	c.Send(strings.Repeat("command\n", 4000))
	until(t, "it is dropped", func() bool {
		f.closeExpiredClients(f.clock.Load() + stallSeconds + 1)
		return f.counters.dropped.Load() == 1
	})
	until(t, "it is gone", func() bool { return len(f.clients.all()) == 0 })
}

// The end of the input often arrives along with the request, and is then reported no second time.
func TestAConnectionThatEndsRightAfterItsRequestIsClosed(t *testing.T) {
	f := start(t)
	for range 200 {
		half := f.dial()
		half.Want("+PONG", "ping")
		half.Send("ping\n")
		check(t, half.Conn.(*net.TCPConn).CloseWrite())
		half.WantNext("+PONG")
		half.WantNext(resptest.Closed)

		for _, last := range []string{"ping\n", "pi"} {
			reset := f.dial()
			reset.Want("+PONG", "ping")
			check(t, reset.Conn.(*net.TCPConn).SetLinger(0))
			reset.Send(last)
			reset.Close()
		}
	}
	until(t, "all are gone", func() bool { return len(f.clients.all()) == 0 })
}

// remote makes each connection seem to come from another host.
type remote struct{ net.Listener }

type remoteConn struct{ net.Conn }

func (l remote) Accept() (net.Conn, error) {
	nc, err := l.Listener.Accept()
	return remoteConn{nc}, err
}

func (remoteConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1} }

func TestProtectedModeRefusesOtherHostsUntilThereIsAPassword(t *testing.T) {
	start(t, "protected-mode yes").dial().Want("+PONG", "ping")
	f := startOn(t, func(l net.Listener) net.Listener { return remote{l} }, "protected-mode yes")
	c := f.dial()
	c.WantNext("-DENIED " + protectedText)
	c.WantNext(resptest.Closed)
	if f.Authorize(false, "default", "", "ping") == nil || f.Authorize(true, "default", "", "ping") != nil {
		t.Error("Authorize does not tell the hosts apart")
	}
	f.reload("protected-mode yes", "requirepass p")
	f.dial().Want("+OK", "auth", "p")
	f.reload("protected-mode no")
	f.dial().Want("+PONG", "ping")
}

func TestAReloadChangesPasswordsAndKeepsThoseWhoAreLoggedIn(t *testing.T) {
	f := start(t, "requirepass old", "user web on >w +sentinel|status")
	c := f.dial()
	c.Want("+OK", "auth", "old")
	if err := f.Authorize(true, "web", "w", "SENTINEL", "STATUS"); err != nil {
		t.Error(err)
	}
	if err := f.Authorize(true, "web", "w", "SENTINEL", "HISTORY"); err == nil || errors.Is(err, ErrLogin) {
		t.Errorf("a command without the right: %v", err)
	}
	f.reload("requirepass new")
	c.Want("+PONG", "ping")
	f.dial().Want("+OK", "auth", "new")
	for user, password := range map[string]string{"default": "old", "web": "w"} {
		if err := f.Authorize(true, user, password, "PING"); !errors.Is(err, ErrLogin) {
			t.Errorf("%s: %v", user, err)
		}
	}
}

func TestALookUpAllocatesNothing(t *testing.T) {
	c := start(t).dial()
	c.Do("ping")
	request := []byte(strings.Repeat(resptest.Request("SENTINEL", "get-master-addr-by-name", "m"), 16))
	replies := []byte(strings.Repeat(resptest.Request("127.0.0.1", "1"), 16))
	if n := testing.AllocsPerRun(1000, func() {
		_, errWrite := c.Write(request)
		_, errRead := io.ReadFull(c, replies)
		check(t, errors.Join(errWrite, errRead))
	}); n != 0 {
		t.Errorf("%v allocations for 16 look-ups", n)
	}
}

// BenchmarkIdleClient reports the heap and stack of one idle connection, the client's end included.
func BenchmarkIdleClient(b *testing.B) {
	const clients = 5000
	inUse := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapInuse + m.StackInuse)
	}
	for b.Loop() {
		f := start(b)
		before := inUse()
		open := make([]*resptest.Client, clients)
		for i := range open {
			open[i] = f.dial()
			open[i].Do("sentinel", "get-master-addr-by-name", "m")
		}
		b.ReportMetric((inUse()-before)/clients, "B/client")
		for _, c := range open {
			c.Close()
		}
		f.stop()
	}
}
