//go:build netns

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"sentineld/test/harness"
	"sentineld/test/netns"
	"sentineld/test/rival/story"
)

// afterBackup is a key that the backup and the leftover dumps lack.
const afterBackup = "after-backup"

func (p *play) buildNetwork() {
	var err error
	p.lab, err = netns.New()
	harness.Must(p.t, err)
	p.t.Cleanup(func() { harness.Must(p.t, p.lab.Close()) })
	p.clientHost = p.addHost("clients")
	if p.story.TLS {
		p.certificates = newCertificates(p.t, p.tlsDir())
	}
	p.dial = p.certificates.secure(p.lab.Dial)
	p.observer = newObserver(p.t, p.certificates.secure(p.clientHost.Dial), p.timeline)
	p.clients = newClients(p.observer, p.story.Quiet)
}

// deploy builds the story's deployment, and returns when it is in order and has clients.
func (p *play) deploy() {
	p.prepareNodes()
	if p.underRun() {
		p.deployAgents()
	}
	p.deployNodes()
	if p.story.Has(story.StartNeighbour) {
		p.deployNeighbourNodes()
	}
	if !p.underRun() {
		p.deployAgents()
	}
	switch {
	case p.story.Early:
		p.await(harness.Patience, 0, p.unknown)
	case p.story.Kind == story.OfOperator:
		// A deployment that never worked would end equal, whatever the steps did.
		if problem := p.await(harness.Patience, 0, p.unsettled); problem != "" {
			p.t.Fatalf("before the first step: %s", problem)
		}
	default:
		p.await(15*time.Second, 0, p.unsettled)
	}
	if p.story.Forever && p.product == ours {
		p.command(p.agents[0], "SENTINEL", "SET", masterName, "wait-for-data-milliseconds", "forever")
	}
	p.observer.beginStory(p.story.Agents)
	p.clients.start(p.t)
}

func (p *play) deployAgents() {
	for range p.story.Agents {
		p.addAgent()
	}
	for i, a := range p.agents {
		p.configureAgent(a, p.firstMaster)
		if p.story.Loopback && i == 0 {
			p.configureAgent(a, fmt.Sprint("127.0.0.1 ", nodePort))
		}
		p.restartAgent(a, story.Step{})
	}
}

func (p *play) prepareNodes() {
	for i, setup := range p.story.Nodes {
		name := fmt.Sprint("node", i)
		m := p.newNode(name, p.addHost(name), nodePort)
		m.setup, m.supervised = setup, p.underRun()
		p.nodes = append(p.nodes, m)
	}
	master := p.nodes[0]
	p.firstHost, p.firstMaster = master.host, master.HostPort()
	p.observer.named = master.Addr()
}

// deployNodes gives the master one generation of data before its backup, and another before its replicas sync.
func (p *play) deployNodes() {
	master := p.nodes[0]
	p.configureNode(master, "")
	p.restartNode(master, story.Step{})
	harness.Until(p.t, "the first master", func() bool {
		harness.Sleep(p.t, pollPeriod/2)
		return master.redis.Role() == "master"
	})
	p.clients.burst(master.Node, story.Grow)
	master.Must("SAVE")
	var err error
	p.backup, err = os.ReadFile(dumpOf(master))
	harness.Must(p.t, err)
	master.Must("SET", afterBackup, 1)
	p.clients.burst(master.Node, story.Grow)

	master.Must("CONFIG", "SET", "repl-diskless-sync-delay", 0)
	for _, m := range p.nodes[1:] {
		p.configureNode(m, p.firstMaster)
		if m.setup.Leftover {
			harness.Must(p.t, os.WriteFile(dumpOf(m), p.backup, 0o644))
		}
		p.restartNode(m, story.Step{})
	}
	for _, m := range p.nodes[1:] {
		p.awaitLink(m)
	}
	master.Must("CONFIG", "SET", "repl-diskless-sync-delay", p.syncDelay())
	if !master.setup.Leftover && p.story.Sync != story.ViaDisk {
		harness.Must(p.t, os.Remove(dumpOf(master)))
	}
}

func dumpOf(m *member) string { return filepath.Join(m.Dir, "dump.rdb") }

func (p *play) awaitLink(m *member) {
	harness.Until(p.t, m.name+" to sync", func() bool {
		harness.Sleep(p.t, pollPeriod/2)
		return m.Info("replication")["master_link_status"] == "up"
	})
}

// awaitEnd kills a process that does not end when asked to, as a service manager does.
func (p *play) awaitEnd(m *member) {
	for start := time.Now(); m.Running() && time.Since(start) < 5*time.Second; {
		harness.Sleep(p.t, 10*time.Millisecond)
	}
	m.Kill()
}

func (p *play) addAgent() {
	name, host := fmt.Sprint("agent", len(p.agents)), p.firstHost
	if !p.story.Loopback || len(p.agents) > 0 {
		host = p.addHost(name)
	}
	p.agents = append(p.agents, p.newAgent(name, host, agentPort))
}

// unsettled says what keeps the deployment from being ready for the next fault, or nothing.
func (p *play) unsettled() string {
	if problem := p.observer.disorder(); problem != "" {
		return problem
	}
	for _, a := range running(p.agents) {
		if p.product == ours && a.Info("raft")["raft_ready"] != "1" {
			return a.name + " is not ready"
		}
	}
	return p.unknown()
}

// unknown says which agent does not know a running process yet, or has no quorum.
func (p *play) unknown() string {
	for _, a := range running(p.agents) {
		replies := a.watch.ask(
			[]any{"SENTINEL", "MASTER", masterName}, []any{"SENTINEL", "REPLICAS", masterName},
			[]any{"SENTINEL", "SENTINELS", masterName}, []any{"SENTINEL", "CKQUORUM", masterName})
		if err := replies[3].Err(); err != nil {
			return fmt.Sprintf("%s says %v", a.name, err)
		}
		known := fmt.Sprint(replies[0].Val(), replies[1].Val(), replies[2].Val())
		if p.story.Loopback {
			known = strings.ReplaceAll(known, "127.0.0.1", p.firstHost.IP)
		}
		for _, m := range append(running(p.nodes), running(p.agents)...) {
			if m != a && !strings.Contains(known, "ip "+m.Host+" port "+fmt.Sprint(m.Port)) {
				return fmt.Sprintf("%s does not list %s", a.name, m.name)
			}
		}
	}
	return ""
}
