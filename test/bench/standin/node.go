// Package standin imitates many Redis nodes in one process, for the benchmark
// at a size where real ones do not fit the machine. A node holds no data. It
// answers what a sentinel asks, relays hellos, and keeps a real connection to
// its master. Of the project the package may import resp.
package standin

import (
	"bufio"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"sentineld/internal/redis/resp"
)

// MaxNodes is the most nodes of one kind that Host has addresses for.
const MaxNodes = 250 * 250

// offset is where every node's history stands.
const offset = 1000

// Host returns the loopback address of the ith master, or of its replica.
func Host(i int, replica bool) string {
	network := 1
	if replica {
		network = 2
	}
	return fmt.Sprintf("127.%d.%d.%d", network, i/250, i%250+1)
}

// Serve runs count masters, or their replicas, on one port until ctx ends. It calls ready once all listen.
func Serve(ctx context.Context, count, port int, replicas bool, ready func()) error {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for i := range count {
		n := &node{
			host: Host(i, replicas), port: strconv.Itoa(port), life: ctx, tasks: &tasks, started: time.Now(),
			runID: newID(), replID: newID(), formerID: strings.Repeat("0", 40), unfollow: func() {}, sessions: map[*session]bool{},
		}
		listener, err := net.Listen("tcp", net.JoinHostPort(n.host, n.port))
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { listener.Close() })
		tasks.Go(func() { n.accept(listener) })
		if replicas {
			n.mu.Lock()
			n.follow(Host(i, false), n.port)
			n.mu.Unlock()
		}
	}
	ready()
	<-ctx.Done()
	return nil
}

type node struct {
	host, port string
	life       context.Context
	tasks      *sync.WaitGroup
	started    time.Time

	mu                      sync.Mutex
	runID, replID, formerID string
	// masterHost is empty for a master. lost is zero while the link is up.
	masterHost, masterPort string
	lost                   time.Time
	unfollow               func()
	sessions               map[*session]bool
}

func newID() string {
	var id [20]byte
	rand.Read(id[:])
	return fmt.Sprintf("%x", id)
}

func (n *node) accept(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		n.tasks.Go(func() { (&session{node: n, conn: conn}).serve() })
	}
}

// follow makes the node a replica. The caller holds the lock.
func (n *node) follow(host, port string) {
	n.unfollow()
	ctx, cancel := context.WithCancel(n.life)
	n.masterHost, n.masterPort, n.lost, n.unfollow = host, port, time.Now(), cancel
	n.tasks.Go(func() {
		for ctx.Err() == nil {
			n.link(ctx, net.JoinHostPort(host, port))
			select {
			case <-time.After(time.Second):
			case <-ctx.Done():
			}
		}
	})
}

// link takes the master's replication ID, and lasts as long as the connection.
func (n *node) link(ctx context.Context, addr string) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	fmt.Fprintf(conn, "PSYNC %s\r\n", n.host)
	line, err := bufio.NewReader(conn).ReadString('\n')
	if err != nil {
		return
	}
	set := func(lost time.Time) {
		n.mu.Lock()
		defer n.mu.Unlock()
		if ctx.Err() == nil {
			n.replID, n.lost = strings.Trim(line, "+\r\n"), lost
		}
	}
	set(time.Time{})
	_, _ = io.Copy(io.Discard, conn) // any end is the end of the link
	set(time.Now())
}

// promote makes the node a master. The caller holds the lock.
func (n *node) promote() {
	if n.masterHost != "" {
		n.unfollow()
		n.masterHost, n.formerID, n.replID = "", n.replID, newID()
	}
}

// replicas returns the hosts of the node's replicas. The caller holds the lock.
func (n *node) replicas() (hosts []string) {
	for s := range n.sessions {
		if s.replica != "" {
			hosts = append(hosts, s.replica)
		}
	}
	return hosts
}

// role writes the reply to ROLE. The caller holds the lock.
func (n *node) role(out *resp.Writer) {
	if n.masterHost == "" {
		replicas := n.replicas()
		out.Array(3)
		out.Bulk("master")
		out.Int(offset)
		out.Array(len(replicas))
		for _, host := range replicas {
			out.Strings(host, n.port, strconv.Itoa(offset))
		}
		return
	}
	port, _ := strconv.ParseInt(n.masterPort, 10, 64)
	out.Array(5)
	out.Bulks("slave", n.masterHost)
	out.Int(port)
	if n.lost.IsZero() {
		out.Bulk("connected")
		out.Int(offset)
	} else {
		out.Bulk("connect")
		out.Int(-1)
	}
}

// info returns the fields of INFO that sentinels read. The caller holds the lock.
func (n *node) info() string {
	var out strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&out, format+"\r\n", args...) }
	line("# Server\r\nredis_version:7.0.15\r\nredis_mode:standalone\r\nrun_id:%s\r\ntcp_port:%s", n.runID, n.port)
	line("uptime_in_seconds:%d\r\n\r\n# Persistence\r\nloading:0\r\n\r\n# Replication", time.Since(n.started)/time.Second)
	if n.masterHost == "" {
		line("role:master")
	} else {
		line("role:slave\r\nmaster_host:%s\r\nmaster_port:%s", n.masterHost, n.masterPort)
		if n.lost.IsZero() {
			line("master_link_status:up\r\nmaster_last_io_seconds_ago:0")
		} else {
			line("master_link_status:down\r\nmaster_last_io_seconds_ago:-1\r\nmaster_link_down_since_seconds:%d", time.Since(n.lost)/time.Second)
		}
		line("master_sync_in_progress:0\r\nslave_repl_offset:%d\r\nslave_priority:100\r\nslave_read_only:1\r\nreplica_announced:1", offset)
	}
	replicas := n.replicas()
	line("connected_slaves:%d", len(replicas))
	for i, host := range replicas {
		line("slave%d:ip=%s,port=%s,state=online,offset=%d,lag=0", i, host, n.port, offset)
	}
	line("master_replid:%s\r\nmaster_replid2:%s\r\nmaster_repl_offset:%d", n.replID, n.formerID, offset)
	line("second_repl_offset:%d\r\nrepl_backlog_active:1\r\n\r\n# Keyspace", offset+1)
	return out.String()
}
