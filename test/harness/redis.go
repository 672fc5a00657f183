package harness

import (
	"fmt"
	"net"
	"slices"
	"strconv"
)

// Redis is a redis-server process. Unless its Config says otherwise it saves
// nothing, and serves a first sync without Redis's usual delay of 5 s.
type Redis struct {
	*Node
	// Proxy is set with Options.Proxied.
	Proxy *Proxy
}

// NewRedis prepares a node without starting it.
func NewRedis(t T, o Options) *Redis {
	t.Helper()
	r := &Redis{Node: newNode(t, "redis", o)}
	if o.Proxied {
		r.hiddenPort = Port(t)
		r.Proxy = StartProxy(t, r.Addr(), net.JoinHostPort(r.Host, strconv.Itoa(r.hiddenPort)))
	}
	r.WriteConfig()
	return r
}

// StartRedis starts a master.
func StartRedis(t T, o Options) *Redis {
	t.Helper()
	r := NewRedis(t, o)
	r.Start()
	return r
}

// StartReplica starts a replica and waits until it is in sync.
func StartReplica(t T, master *Redis, o Options) *Redis {
	t.Helper()
	o.Config = append([]string{"replicaof " + master.HostPort()}, o.Config...)
	r := StartRedis(t, o)
	r.WaitSynced(master)
	return r
}

// WriteConfig writes the config file from the Options, undoing any CONFIG REWRITE.
func (r *Redis) WriteConfig() {
	r.t.Helper()
	own := []string{`save ""`, "repl-diskless-sync-delay 0"}
	if r.Release.Resolve() != Redis62 { // which always allows DEBUG
		own = append(own, "enable-debug-command yes")
	}
	if r.Password != "" {
		own = append(own, "masterauth "+strconv.Quote(r.Password))
	}
	if r.User != "" {
		own = append(own, "masteruser "+r.User)
	}
	if r.Proxied {
		own = append(own, fmt.Sprint("replica-announce-port ", r.Port))
	}
	r.writeConfig(own...)
}

// Launch starts the process from its config file as that is now, and does not wait.
func (r *Redis) Launch() {
	r.t.Helper()
	r.launch(r.Dir, r.Env, slices.Concat(r.Prefix, []string{r.Release.Program(r.t, "redis-server"), r.ConfigFile}, r.Args))
}

// Start launches the process and waits until it answers.
func (r *Redis) Start() {
	r.t.Helper()
	r.Launch()
	r.WaitUp()
}

// Restart kills the process and starts it again.
func (r *Redis) Restart() {
	r.t.Helper()
	r.Kill()
	r.Start()
}

// Wipe kills the process and deletes its data. The config file stays.
func (r *Redis) Wipe() {
	r.t.Helper()
	r.wipe()
}

// Role returns "master" or "slave", or nothing if the node does not answer.
func (r *Redis) Role() string { return r.Info("replication")["role"] }

// Offset returns the node's place in the replication stream, or -1 if it does not answer.
func (r *Redis) Offset() int64 { return r.Info("replication").Int("master_repl_offset") }

// Follows returns nil if the node is a replica of master with its link up.
func (r *Redis) Follows(master *Redis) error {
	info := r.Info("replication")
	addr := net.JoinHostPort(info["master_host"], info["master_port"])
	return Want(master.Is(addr) && info["master_link_status"] == "up",
		"%s has role %q, master %s and link %q", r, info["role"], addr, info["master_link_status"])
}

// Is reports whether addr names this node. All names of the loopback host count as one.
func (r *Redis) Is(addr string) bool {
	host, port, _ := net.SplitHostPort(addr)
	local := []string{"localhost", "127.0.0.1", "::1"}
	return port == strconv.Itoa(r.Port) && (host == r.Host || slices.Contains(local, host) && slices.Contains(local, r.Host))
}

// WaitSynced waits until the node follows master and has all that master has now.
func (r *Redis) WaitSynced(master *Redis) {
	r.t.Helper()
	Eventually(r.t, fmt.Sprintf("%s to follow %s", r, master), func() error { return r.Follows(master) })
	offset := master.Offset()
	Eventually(r.t, fmt.Sprintf("%s to reach offset %d", r, offset), func() error {
		got := r.Offset()
		return Want(got >= offset, "it is at %d", got)
	})
}
