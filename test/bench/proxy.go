package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"sentineld/test/bench/report"
	"sentineld/test/harness"
)

// The loads of redis-benchmark, as its flags.
var (
	fiftyClients   = []string{"-t", "set", "-c", "50", "-n", "100000"}
	fiftyPipelines = []string{"-t", "set", "-c", "50", "-n", "600000", "-P", "16"}
	oneClient      = []string{"-t", "set", "-c", "1", "-n", "10000"}
)

const (
	haproxyConfig = `global
    maxconn 1000
listen redis
    mode tcp
    bind %s
    timeout connect 1s
    timeout client 1m
    timeout server 1m
    server master %s
`
	nutcrackerConfig = `redis:
  listen: %s
  redis: true
  servers:
    - %s:1
`
)

// startOther starts another proxy from Debian, and returns its address. The last argument is followed by its config file.
func (b *bench) startOther(config, master string, argv ...string) string {
	program, err := exec.LookPath(argv[0])
	if err != nil {
		program, err = exec.LookPath(filepath.Join("/usr/sbin", argv[0]))
	}
	if err != nil {
		b.Fatalf("%s is not installed: run `sudo apt-get install haproxy nutcracker`", argv[0])
	}
	addr, file := fmt.Sprint("127.0.0.1:", harness.Port(b)), filepath.Join(harness.Dir(b), argv[0]+".conf")
	harness.Must(b, os.WriteFile(file, fmt.Appendf(nil, config, addr, master), 0o600))
	harness.Spawn(b, nil, slices.Concat([]string{program}, argv[1:], []string{file})...)
	harness.Eventually(b, argv[0]+" to listen", func() error {
		conn, err := net.Dial("tcp", addr)
		if err == nil {
			conn.Close()
		}
		return err
	})
	return addr
}

func (b *bench) startLoneProxy() *harness.Cluster {
	return harness.StartCluster(b, harness.ClusterOptions{
		Name: masterName, Replicas: harness.None, Agents: 1, DownAfter: time.Minute, Proxies: true,
		Agent: harness.Options{Config: []string{"bootstrap-expect 1"}},
	})
}

func proxySpeed(b *bench) []report.Measure {
	c := b.startLoneProxy()
	master := c.Redis[0].Addr()
	const direct, haproxy, twemproxy, own = 0, 1, 2, 3
	names := []string{"a direct connection", "HAProxy", "twemproxy", "sentineld"}
	addrs := []string{
		master, b.startOther(haproxyConfig, master, "haproxy", "-db", "-f"),
		b.startOther(nutcrackerConfig, master, "nutcracker", "-a", "127.0.0.1", "-s", fmt.Sprint(harness.Port(b)), "-c"), c.Agents[0].ProxyAddr,
	}
	// They take turns, so that a change in the machine's speed meets all alike.
	var plain, piped, added [4]report.Samples
	for range min(b.runs, 5) {
		for i, addr := range addrs {
			plain[i].Add(b.redisBenchmark(addr, fiftyClients...))
			piped[i].Add(b.redisBenchmark(addr, fiftyPipelines...))
			b.progress(product(names[i]), "%.0f/s, pipelined %.0f/s", plain[i].Median(), piped[i].Median())
		}
	}
	// A lone client's latency doubles or halves with the cores that the processes land on, so it takes more samples.
	for range 5 * min(b.runs, 5) {
		var latency [4]float64
		for i, addr := range addrs {
			latency[i] = 1e6 / b.redisBenchmark(addr, oneClient...)
			added[i].Add(latency[i] - latency[direct])
		}
	}
	var measures []report.Measure
	compare := func(label, unit string, more bool, samples [4]report.Samples, other int, target report.Target) {
		measures = append(measures, report.Measure{
			Label: label + ", beside " + names[other], Unit: unit, More: more, Sentinel: samples[other], Sentineld: samples[own], Target: target,
		})
	}
	asMany := report.Target{Text: "at least as many", Advantage: 1}
	for i, samples := range [][4]report.Samples{plain, piped} {
		label := []string{"SETs of 50 clients", "The same with `-P 16`"}[i]
		compare(label, "/s", true, samples, direct, report.Target{})
		compare(label, "/s", true, samples, haproxy, asMany)
		compare(label, "/s", true, samples, twemproxy, asMany)
	}
	compare("Latency added for one client", "µs", false, added, haproxy, report.Target{Text: "no more", Advantage: 1})
	compare("Latency added for one client", "µs", false, added, twemproxy, report.Target{})
	return append(measures, b.idleClients(c.Agents[0]))
}

// idleClients has each client send two commands first, so that it has used its own link and a shared one.
func (b *bench) idleClients(a *harness.Agent) report.Measure {
	const clients, pong = 10_000, "+PONG\r\n"
	memory := report.Measure{Label: "The agent's memory with 10,000 idle clients", Unit: "MB", Target: report.Target{Text: "under 200 MB", Limit: 200}}
	harness.Until(b, "the earlier clients to leave", func() bool { return a.ProxyStatus().Clients == 0 })
	reply := make([]byte, len(pong))
	for range clients {
		conn, err := net.Dial("tcp", a.ProxyAddr)
		harness.Must(b, err)
		defer conn.Close()
		for range 2 {
			fmt.Fprint(conn, "PING\r\n")
			n, err := conn.Read(reply)
			harness.Must(b, harness.Want(string(reply[:n]) == pong, "a client got %q, %v: raise `ulimit -n` to 20,000", reply[:n], err))
		}
	}
	b.record(sentineld, &memory, b.usage([]*harness.Agent{a}).resident/1e6)
	return memory
}

func (b *bench) startProxies(settings ...string) *harness.Cluster {
	return harness.StartCluster(b, harness.ClusterOptions{Name: masterName, DownAfter: downAfter, Settings: settings, Proxies: true})
}

// writeThroughEach starts a writer on each proxy, which waits for as long as it takes.
func writeThroughEach(c *harness.Cluster) (writers []*harness.Writer) {
	for _, a := range c.Agents {
		writers = append(writers, c.StartWriter(harness.WriterOptions{Client: c.ProxyClient(a), Interval: time.Millisecond}))
	}
	return writers
}

// longestWait returns, in ms, how long a writer has waited for a write that was acknowledged after since.
func longestWait(w *harness.Writer, since time.Time) float64 {
	var longest time.Duration
	for _, write := range w.Writes() {
		if write.Acked.After(since) {
			longest = max(longest, write.Acked.Sub(write.Sent))
		}
	}
	return ms(longest)
}

// switchUnderProxies returns the wait of each proxy's client in each of some planned switches, and how many writes failed or were lost.
func (b *bench) switchUnderProxies(c *harness.Cluster) (waits report.Samples, failed float64) {
	writers := writeThroughEach(c)
	for range 2 * b.runs {
		begun := time.Now()
		b.requestFailover(c.Agents[0])
		harness.Sleep(b, pingPeriod/2) // the harness's polls would take the CPU from the switch
		c.WaitSettled()
		for _, w := range writers {
			w.WaitWrites(1)
			waits.Add(longestWait(w, begun))
		}
	}
	for _, w := range writers {
		w.Stop()
		acked := w.Writes()
		failed += float64(acked[len(acked)-1].Seq - len(acked) + len(w.Lost(c.Master())))
	}
	return waits, failed
}

func proxyInSwitch(b *bench) []report.Measure {
	wait := report.Measure{Label: "A client's longest wait", Unit: "ms", Target: atMost(30*time.Millisecond, "under 30 ms")}
	failed := report.Measure{Label: "Writes that failed or were lost", Target: none()}
	var count float64
	wait.Sentineld, count = b.switchUnderProxies(b.startProxies())
	b.record(sentineld, &failed, count)
	return []report.Measure{wait, failed}
}

// durableMode has the mode off in redis-sentinel's column.
func durableMode(b *bench) []report.Measure {
	plain := report.Measure{Label: "SETs of 50 clients", Unit: "/s", More: true, Target: report.Target{Text: "at least 60%", Advantage: 0.6}}
	piped := report.Measure{Label: "The same with `-P 16`", Unit: "/s", More: true}
	latency := report.Measure{Label: "Latency of one client", Unit: "µs", Target: report.Target{Text: "at most 2.5 times", Advantage: 1 / 2.5}}
	wait := report.Measure{Label: "A client's longest wait in a planned switch", Unit: "ms"}
	outage := report.Measure{Label: "`kill -9` of the master → the next acknowledged write", Unit: "ms"}
	modes := map[product]int{redisSentinel: 0, sentineld: 1}
	c := b.startProxies()
	a := c.Agents[0]
	setMode := func(p product) {
		a.Must("SENTINEL", "SET", masterName, "sync-replicas", modes[p])
		harness.Sleep(b, pingPeriod)
	}
	for range min(b.runs, 5) {
		for p := range modes {
			setMode(p)
			p.of(&plain).Add(b.redisBenchmark(a.ProxyAddr, fiftyClients...))
			p.of(&piped).Add(b.redisBenchmark(a.ProxyAddr, fiftyPipelines...))
			p.of(&latency).Add(1e6 / b.redisBenchmark(a.ProxyAddr, oneClient...))
			b.progress(sentineld, "sync-replicas %d: %.0f/s, %.0f µs", modes[p], p.of(&plain).Median(), p.of(&latency).Median())
		}
	}
	for p := range modes {
		setMode(p)
		*p.of(&wait), _ = b.switchUnderProxies(c)
		for range min(b.runs, 5) {
			p.of(&outage).Add(b.crashUnderProxy(c))
		}
	}
	return []report.Measure{plain, piped, latency, wait, outage}
}

// crashUnderProxy returns the outage in ms, and leaves the deployment whole again.
func (b *bench) crashUnderProxy(c *harness.Cluster) float64 {
	old, w := c.Master(), c.StartWriter(harness.WriterOptions{Client: c.ProxyClient(c.Agents[0])})
	old.Kill()
	master := c.WaitNewMaster(old)
	w.WaitWrites(3)
	w.Stop()
	old.Start()
	old.WaitSynced(master)
	c.WaitReady()
	c.WaitSettled()
	harness.Sleep(b, pingPeriod)
	return ms(w.LongestGap())
}
