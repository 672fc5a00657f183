//go:build netns

package partition

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sentineld/test/harness"
	"sentineld/test/netns"
)

// The moods of a resolver.
const (
	answering int32 = iota
	silent
	denying
)

// resolver is a DNS server on a host of the lab. It knows redis0.lab and so on.
type resolver struct {
	mood atomic.Int32
	// ignored counts the queries that it was silent about.
	ignored atomic.Int32
}

func nodeName(i int) string { return fmt.Sprintf("redis%d.lab", i) }

// startWithResolver starts a cluster whose agents learn of every node by its name.
func startWithResolver(t *testing.T) (*netns.Cluster, *resolver) {
	t.Parallel()
	c := netns.NewCluster(t, harness.ClusterOptions{EachRedis: func(i int, o *harness.Options) {
		o.Config = append(o.Config, "replica-announce-ip "+nodeName(i))
	}})
	host, r := c.AddHost("resolver"), &resolver{}
	conn, err := host.ListenUDP(53)
	harness.Must(t, err)
	var wg sync.WaitGroup
	wg.Go(func() { r.serve(conn, c.Redis) })
	t.Cleanup(func() { conn.Close(); wg.Wait() })

	// A look-up that anything waited for would outlast the test's patience.
	conf := filepath.Join(c.Dir, "resolv.conf")
	harness.Must(t, os.WriteFile(conf, []byte("nameserver "+host.IP+"\noptions timeout:30 attempts:5\n"), 0o644))
	for _, a := range c.Agents {
		a.Prefix = c.Hosts(a.Node)[0].PrefixWithFile(conf, "/etc/resolv.conf")
		a.Config[0] = strings.Replace(a.Config[0], c.Redis[0].Host, nodeName(0), 1)
		a.Config = append(a.Config, "sentinel resolve-hostnames yes")
		a.WriteConfig()
	}
	c.Start()
	return c, r
}

func (r *resolver) serve(conn *net.UDPConn, nodes []*harness.Redis) {
	const header, typeA, noSuchName = 12, 1, 3
	for {
		packet := make([]byte, 1500)
		_, from, err := conn.ReadFromUDP(packet)
		if err != nil {
			return
		}
		mood := r.mood.Load()
		if mood == silent {
			r.ignored.Add(1)
			continue
		}
		nameEnd := header + bytes.IndexByte(packet[header:], 0)
		reply := packet[:nameEnd+5] // the header and the question
		copy(reply[2:], []byte{0x85, 0x80 | noSuchName, 0, 1, 0, 0, 0, 0, 0, 0})
		for i, node := range nodes {
			if mood == denying || string(packet[header:nameEnd]) != fmt.Sprintf("\x06redis%d\x03lab", i) {
				continue
			}
			if reply[3] = 0x80; packet[nameEnd+2] == typeA {
				reply[7] = 1 // one answer: the question's name, class IN, no time to live, four bytes
				reply = append(append(reply, 0xc0, header, 0, typeA, 0, 1, 0, 0, 0, 0, 0, 4), net.ParseIP(node.Host).To4()...)
			}
		}
		_, _ = conn.WriteToUDP(reply, from) // a lost answer is asked for again
	}
}

// failOverPromptly kills the master, and requires another in little more than down-after.
func failOverPromptly(t *testing.T, c *netns.Cluster) {
	t.Helper()
	old, writer := c.Master(), c.StartWriter(harness.WriterOptions{Wait: 2})
	old.Kill()
	killed := time.Now()
	master := c.WaitNewMaster(old)
	if took := time.Since(killed); took > time.Second+2*busy {
		t.Errorf("the failover took %v at a down-after of 1 s", took)
	}
	old.Start()
	c.WaitSettled()
	writer.Check(master)
}

func TestAResolverThatHangsDelaysNothing(t *testing.T) {
	c, r := startWithResolver(t)
	r.mood.Store(silent)
	// This look-up hangs for certain, whatever the agent has cached. Its reply is of no interest.
	var asker sync.WaitGroup
	defer asker.Wait()
	asker.Go(func() { c.Agents[0].Do("SENTINEL", "MONITOR", "other", "unknown.lab", 6379, 2) })
	harness.Until(t, "a look-up to hang", func() bool { return r.ignored.Load() > 0 })
	failOverPromptly(t, c)
}

func TestNamesThatNoLongerResolveDelayNothing(t *testing.T) {
	c, r := startWithResolver(t)
	r.mood.Store(denying)
	failOverPromptly(t, c)
}

func TestAgentsThatRestartWhileTheResolverIsDeadAnswerAndKeepTheMaster(t *testing.T) {
	c, r := startWithResolver(t)
	r.mood.Store(silent)
	for _, a := range c.Agents {
		a.Restart()
	}
	for _, a := range c.Agents {
		if addr, err := a.MasterAddr("m"); err != nil || !strings.HasPrefix(addr, "redis0.lab:") {
			t.Errorf("%s names %q (%v)", a, addr, err)
		}
	}
	c.Agents[0].WaitLog("+sdown master m")
	r.mood.Store(answering)
	c.WaitReady()
	if master := c.WaitSettled(); master != c.Redis[0] {
		t.Errorf("the master moved to %s", master)
	}
	failOverPromptly(t, c)
}
