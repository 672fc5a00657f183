package harness

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// DialFunc opens a plain connection, for instance from inside a network namespace.
type DialFunc func(ctx context.Context, network, addr string) (net.Conn, error)

// Options describe a Redis node or an agent. The zero value is a plain one on 127.0.0.1.
type Options struct {
	// Host is the address to bind and to dial, and Port defaults to a reserved one.
	Host string
	Port int
	// Config holds lines for the end of the config file, Args the end of the
	// command line, and Env NAME=value pairs.
	Config, Args, Env []string
	// Password becomes requirepass, and masterauth on a Redis node. With User
	// set, the harness only logs in with the two, and Config defines the user.
	User, Password string
	// TLS makes the port and all outgoing links use TLS.
	TLS *TLS
	// Prefix goes before the command, as in "ip netns exec NAME".
	Prefix []string
	// Dial is how the harness reaches the node.
	Dial DialFunc
	// Timeout bounds one command of the harness. The default is 5 s.
	Timeout time.Duration
	// LogDir holds the log and the node's own directory. The default is a new Dir.
	LogDir string
	// Release is the server that a Redis node or a Legacy agent runs.
	Release Release

	// Proxied puts a Redis node behind a Proxy, which owns its address.
	Proxied bool
	// Legacy makes an agent a redis-sentinel process.
	Legacy bool
	// NoFile starts an agent from flags alone.
	NoFile bool
	// Program takes the place of "sentineld agent" before an agent's config file.
	Program string
}

// Node is what Redis nodes and agents have in common. A change to its Options
// takes effect with WriteConfig and the next start.
type Node struct {
	*Process
	Options
	// Dir is the working directory, and ConfigFile lies in it.
	Dir, ConfigFile string

	// hiddenPort is where the process listens when a proxy has Port.
	hiddenPort int
	isRedis    bool
}

func newNode(t T, kind string, o Options) *Node {
	t.Helper()
	o.Host, o.Timeout = cmp.Or(o.Host, "127.0.0.1"), cmp.Or(o.Timeout, 5*time.Second)
	o = o.clone()
	if o.Port == 0 {
		o.Port = Port(t)
	}
	if o.LogDir == "" {
		o.LogDir = Dir(t)
	}
	dir := filepath.Join(o.LogDir, fmt.Sprintf("%s-%d", kind, o.Port))
	if os.Mkdir(dir, 0o755) != nil { // another node has this port, on another host or at another time
		var err error
		dir, err = os.MkdirTemp(o.LogDir, filepath.Base(dir)+"-")
		Must(t, err)
	}
	return &Node{Process: newProcess(t, dir+".log"), Options: o, Dir: dir, ConfigFile: filepath.Join(dir, kind+".conf"), isRedis: kind == "redis"}
}

func (o Options) clone() Options {
	o.Config, o.Args, o.Env = slices.Clone(o.Config), slices.Clone(o.Args), slices.Clone(o.Env)
	return o
}

// Addr returns host:port.
func (n *Node) Addr() string { return net.JoinHostPort(n.Host, strconv.Itoa(n.Port)) }

// HostPort returns "host port", as config lines and events have it.
func (n *Node) HostPort() string { return n.Host + " " + strconv.Itoa(n.Port) }

func (n *Node) String() string { return filepath.Base(n.Dir) }

func (n *Node) listenPort() int { return cmp.Or(n.hiddenPort, n.Port) }

func (n *Node) writeConfig(own ...string) {
	n.t.Helper()
	lines := []string{fmt.Sprint("port ", n.listenPort())}
	if n.TLS != nil {
		lines = append([]string{"port 0", fmt.Sprint("tls-port ", n.listenPort())}, n.TLS.Directives()...)
	}
	lines = append(lines, "bind "+n.Host, "dir "+strconv.Quote(n.Dir))
	if ip := net.ParseIP(n.Host); !ip.IsLoopback() {
		lines = append(lines, "protected-mode no")
	}
	if n.Password != "" && n.User == "" {
		lines = append(lines, "requirepass "+strconv.Quote(n.Password))
	}
	text := strings.Join(slices.Concat(lines, own, n.Config), "\n") + "\n"
	Must(n.t, os.WriteFile(n.ConfigFile, []byte(text), 0o600))
}

// wipe kills the process and empties its directory but for the config file.
func (n *Node) wipe() {
	n.t.Helper()
	n.Kill()
	entries, err := os.ReadDir(n.Dir)
	Must(n.t, err)
	for _, entry := range entries {
		if path := filepath.Join(n.Dir, entry.Name()); path != n.ConfigFile {
			Must(n.t, os.RemoveAll(path))
		}
	}
}

// WaitUp waits until the node answers a PING, be it with an error.
func (n *Node) WaitUp() {
	n.t.Helper()
	Eventually(n.t, n.String()+" to answer", func() error {
		if !n.Running() {
			n.t.Fatalf("%s ended with code %d:\n%s", n, n.Wait(), tail(n.Log(), shownLogLines))
		}
		err := n.Do("PING").Err()
		if _, replied := errors.AsType[redis.Error](err); replied {
			return nil
		}
		return err
	})
}

// silenceClients stops go-redis from printing every refused connection.
var silenceClients = sync.OnceFunc(logging.Disable)

// Dialer returns the way to the node, TLS included.
func (n *Node) Dialer() DialFunc { return secured(n.Dial, n.TLS) }

func secured(dial DialFunc, certs *TLS) DialFunc {
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := dial(ctx, network, addr)
		if err != nil || certs == nil {
			return conn, err
		}
		return tls.Client(conn, certs.Config()), nil
	}
}

// ClientOptions returns the settings of a RESP2 client that never retries. It bypasses the node's Proxy.
func (n *Node) ClientOptions() *redis.Options {
	silenceClients()
	return &redis.Options{
		Addr: net.JoinHostPort(n.Host, strconv.Itoa(n.listenPort())), Dialer: n.Dialer(),
		Username: n.User, Password: n.Password, Protocol: 2,
		MaxRetries: -1, DialerRetries: 1, DialerRetryTimeout: time.Nanosecond,
		DialTimeout: n.Timeout, ReadTimeout: n.Timeout, ContextTimeoutEnabled: true,
		ReadBufferSize: 4096, WriteBufferSize: 4096, DisableIdentity: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
}

// Client returns a client that is closed when the test ends.
func (n *Node) Client() *redis.Client {
	client := redis.NewClient(n.ClientOptions())
	n.t.Cleanup(func() { client.Close() })
	return client
}

// Do sends one command on a connection of its own. Any goroutine may call it.
func (n *Node) Do(args ...any) *redis.Cmd {
	options := n.ClientOptions()
	if n.isRedis {
		// An agent's CLIENT KILL may hit this connection before its command is read.
		options.MaxRetries, options.MinRetryBackoff, options.MaxRetryBackoff = 1, -1, -1
	}
	client := redis.NewClient(options)
	defer client.Close()
	return client.Do(context.Background(), args...)
}

// Must is Do for a command that has to succeed.
func (n *Node) Must(args ...any) *redis.Cmd {
	n.t.Helper()
	cmd := n.Do(args...)
	if err := cmd.Err(); err != nil {
		n.t.Fatalf("%s: %v: %v", n, args, err)
	}
	return cmd
}

// Fields are the named values of an INFO reply or a SENTINEL record.
type Fields map[string]string

// Int returns a numeric field, or -1 if there is none.
func (f Fields) Int(name string) int64 {
	n, err := strconv.ParseInt(f[name], 10, 64)
	if err != nil {
		return -1
	}
	return n
}

// Info returns one section of INFO. It is empty if the node does not answer.
func (n *Node) Info(section string) Fields {
	text, _ := n.Do("INFO", section).Text()
	fields := Fields{}
	for line := range strings.Lines(text) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			fields[name] = value
		}
	}
	return fields
}
