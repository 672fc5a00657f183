package sentinel

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/config"
	"sentineld/internal/config/local"
	"sentineld/internal/core/group"
	"sentineld/internal/feed"
	"sentineld/internal/host/descriptors"
	"sentineld/internal/host/notify"
	"sentineld/internal/redis/rdb"
	"sentineld/internal/redis/resp/resptest"
	"sentineld/internal/serve/api"
)

const testID = "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"

func at(port int) fsm.Addr { return fsm.Addr{Host: "127.0.0.1", Port: port} }

// fake is a running server on a backend that has the real state machine and
// nothing else. It starts with a master "m" on port 1 and its replica on port 2.
type fake struct {
	*Server
	feed   *feed.Feed
	t      testing.TB
	addr   string
	dir    string
	stop   func()
	state  atomic.Pointer[fsm.State]
	fenced atomic.Bool

	mu      sync.Mutex
	nodes   map[fsm.Addr]Node
	others  []Sentinel
	stuck   bool
	refusal error
	calls   []string
	logged  strings.Builder
}

func start(t testing.TB, lines ...string) *fake {
	return startOn(t, func(l net.Listener) net.Listener { return l }, lines...)
}

func startOn(t testing.TB, wrap func(net.Listener) net.Listener, lines ...string) *fake {
	t.Helper()
	f := &fake{t: t, dir: t.TempDir(), nodes: map[fsm.Addr]Node{}}
	cfg := f.load(lines...)
	store, err := local.Open(cfg)
	check(t, err)
	log := hclog.New(&hclog.LoggerOptions{Output: &f.logged, Mutex: &f.mu})
	f.feed = feed.New(f.Announce)
	f.Server, err = New(Options{Backend: f, Emit: f.feed.Emit, Config: cfg, Local: store, Scripts: f, Transfers: f, Log: log, ID: testID, Descriptors: descriptors.New(1 << 16)})
	check(t, err)
	f.feed.Subscribe(f.Follow)
	m := fsm.NewMaster("m", at(1), fsm.DefaultSettings(2))
	m.Replicas = []fsm.Replica{{Node: fsm.NewNode(at(2))}}
	f.state.Store(fsm.New())
	f.apply(fsm.Import{Masters: []*fsm.Master{m}})

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	f.addr = listener.Addr().String()
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	f.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil || f.backlog.Load() != 0 {
			t.Errorf("Run returned %v, with a backlog of %d", err, f.backlog.Load())
		}
	})
	go func() { ended <- f.Run(ctx, wrap(listener)) }()
	t.Cleanup(f.stop)
	return f
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func until(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out before %s", what)
		}
	}
}

func (f *fake) load(lines ...string) *config.Config {
	f.t.Helper()
	file := filepath.Join(f.dir, "sentinel.conf")
	check(f.t, os.WriteFile(file, fmt.Appendf(nil, "data-dir %q\n%s\n", f.dir, strings.Join(lines, "\n")), 0o600))
	cfg, err := config.Load(config.Source{File: file})
	check(f.t, err)
	return cfg
}

func (f *fake) reload(lines ...string) {
	cfg := f.load(lines...)
	check(f.t, f.local.Reload(cfg))
	f.Reload(cfg)
}

func (f *fake) dial() *resptest.Client { return resptest.Dial(f.t, f.addr) }

func (f *fake) with(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fake) apply(cmd fsm.Command) {
	f.t.Helper()
	check(f.t, f.Propose(context.Background(), cmd))
}

func (f *fake) called(format string, args ...any) (err error) {
	f.with(func() { f.calls, err = append(f.calls, fmt.Sprintf(format, args...)), f.refusal })
	return err
}

func (f *fake) Propose(_ context.Context, cmd fsm.Command) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.refusal != nil {
		return f.refusal
	}
	next, outcome := f.State().Apply(fsm.Entry{Term: 1, At: fsm.At(time.Now()), Command: cmd})
	f.state.Store(next)
	f.feed.Publish(next, outcome)
	return outcome.Err
}

func (f *fake) State() *fsm.State                   { return f.state.Load() }
func (f *fake) AwaitSwitch(context.Context, string) {}

func (f *fake) Fenced(string) bool { return f.fenced.Load() }

// Announce and Resolve know one name.
func (f *fake) Announce(addr fsm.Addr) fsm.Addr {
	if addr.Host == "localhost" {
		return at(addr.Port)
	}
	return addr
}

func (f *fake) Resolve(_ context.Context, addr fsm.Addr) (fsm.Addr, error) {
	if addr.Host != "localhost" {
		return addr, os.ErrNotExist
	}
	return addr, nil
}

func (f *fake) Observe(_ string, addr fsm.Addr) (node Node) {
	f.with(func() { node = f.nodes[addr] })
	return node
}

func (f *fake) Sentinels(string) (others []Sentinel) {
	f.with(func() { others = f.others })
	return others
}

func (f *fake) Usable(master string) (usable, total int) {
	for _, other := range f.Sentinels(master) {
		usable, total = usable+int(boolInt(other.DownSince.IsZero())), total+1
	}
	return usable + 1, total + 1
}

func (f *fake) CheckAuthority(context.Context, *fsm.Master) (err error) {
	f.with(func() {
		if f.stuck {
			err = group.CannotCommit
		}
	})
	return err
}

func (f *fake) Status(_ context.Context, name string) (api.Status, error) {
	return api.Status{Masters: []api.Master{{Name: name}}}, nil
}

func (f *fake) History(name string) api.History {
	return api.History{Failovers: []api.Failover{{Master: name}}}
}

func (f *fake) Members(context.Context) (api.Members, error) {
	return api.Members{Members: []api.Member{}}, nil
}

func (f *fake) Failover(_ context.Context, r Failover) (uint64, error) {
	r.By, _, _ = strings.Cut(r.By, " at ") // the port differs from run to run
	return 7, f.called("Failover %+v", r)
}

func (f *fake) Instruct(_ context.Context, r NodeReport) (api.Instruction, error) {
	return api.Instruction{Do: api.DoStandby}, f.called("Instruct %+v", r)
}

func (f *fake) MasterDown(_ context.Context, addr fsm.Addr, epoch uint64, candidate string) Verdict {
	return Verdict{Down: addr == at(1), Leader: candidate, LeaderEpoch: epoch}
}

func (f *fake) Pending() []notify.Script {
	return []notify.Script{
		{Args: []string{"/a", "b c"}, PID: 9, RunTime: time.Second, Tries: 1},
		{Args: []string{"/d"}, RunDelay: 2 * time.Second},
	}
}

// Peer echoes, after a first line with the words.
func (f *fake) Peer(conn net.Conn, words []string) {
	defer conn.Close()
	fmt.Fprintf(conn, "+PEER %s\r\n", strings.Join(words, " "))
	_, _ = io.Copy(conn, conn)
}

func (f *fake) Backup(_ context.Context, conn net.Conn, _ string) {
	defer conn.Close()
	fmt.Fprint(conn, "-ERR there is no data\r\n")
}

func (f *fake) Restore(ctx context.Context, conn net.Conn, master string, _ rdb.File, _ bool) {
	f.Backup(ctx, conn, master)
}

func (f *fake) Shutdown() {
	_ = f.called("Shutdown")
	go f.stop()
}

func (f *fake) Raft() (api.Raft, bool) {
	return api.Raft{State: "leader", LeaderAddr: "forged\r\nline:1", Term: 3, Voters: 1}, true
}

func (f *fake) Reset(_ context.Context, name string) error { return f.called("Reset %s", name) }
func (f *fake) Hello(payload string)                       { _ = f.called("Hello %s", payload) }
func (f *fake) FlushConfig() error                         { return f.called("FlushConfig") }
func (f *fake) SimulateFailure(steps []string)             { _ = f.called("SimulateFailure %v", steps) }
func (f *fake) Leave(context.Context) error                { return f.called("Leave") }

func (f *fake) RemoveMember(_ context.Context, member string) error {
	return f.called("RemoveMember %s", member)
}

func (f *fake) TransferLeader(_ context.Context, member string) error {
	return f.called("TransferLeader %q", member)
}

func (f *fake) Drain(_ context.Context, host string) (api.Drain, error) {
	return api.Drain{Done: true}, f.called("Drain %s", host)
}

func (f *fake) Undrain(_ context.Context, host string) (api.Drain, error) {
	return api.Drain{Done: true}, f.called("Undrain %s", host)
}

func (f *fake) DryRun(_ context.Context, m *fsm.Master, _ Failover) api.DryRun {
	return api.DryRun{Master: m.Name}
}

func (f *fake) Diff(_ context.Context, m *fsm.Master) api.Diff { return api.Diff{Master: m.Name} }
