//go:build netns

package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"sentineld/test/harness"
	"sentineld/test/netns"
	"sentineld/test/rival/story"
)

func (p *play) perform(number int, step story.Step) {
	switch step.Act {
	case story.CallMaster:
		named := p.observer.lastNamed()
		place(p.nodes, step.Nodes[0], func(m *member) bool { return m.Addr() == named })
	case story.CallLeader:
		place(p.agents, step.Agents[0], func(m *member) bool { return m.Info("raft")["raft_state"] == "leader" })
	}
	for len(step.Agents) > 0 && slices.Max(step.Agents) >= len(p.agents) {
		p.addAgent()
	}
	nodes, agents := at(p.nodes, step.Nodes), at(p.agents, step.Agents)
	all := slices.Concat(nodes, agents)
	var names []string
	for _, m := range all {
		names = append(names, m.name)
	}
	p.timeline.note("STEP %d: %s", number, step.Text(names))

	switch step.Act {
	case story.Wait:
		harness.Sleep(p.t, step.Time)
	case story.Settle:
		p.await(step.Time, 2*pollPeriod, p.unsettled)
	case story.Grow, story.Drain:
		p.clients.burstOnMaster(step.Act)
	case story.Crash, story.Stop, story.PowerOff:
		p.end(step.Act, all)
	case story.Isolate:
		p.cut(all, p.lab.Others(hostsOf(all)...))
	case story.IsolateServers:
		p.cut(all, p.lab.Others(append(hostsOf(all), p.clientHost)...))
	case story.CutFromNodes:
		p.cut(all, hostsOf(p.nodes))
	case story.CutFromAgents:
		p.cut(agents, p.otherAgents(agents))
	case story.CutApart:
		p.cut(agents[:1], hostsOf(agents[1:]))
	case story.ClosePort:
		p.closePort(agents)
	case story.IssueBrief:
		p.certificates.issueBrief()
	case story.Relocate:
		p.relocate(nodes)
	case story.Heal:
		for _, f := range p.cuts {
			harness.Must(p.t, p.lab.Heal(f))
		}
		p.cuts = nil
	case story.StartNeighbour:
		p.startNeighbourAgents()
	case story.SwitchNext:
		p.switchNeighbour()
	default:
		for _, m := range nodes {
			p.onNode(m, step)
		}
		for _, m := range agents {
			p.onAgent(m, step)
		}
	}
}

func (p *play) onNode(m *member, step story.Step) {
	switch step.Act {
	case story.Start:
		p.restartNode(m, step)
	case story.Snapshot:
		if m.setup.Persistence == story.RDB {
			p.command(m, "SAVE")
		}
	case story.BreakSaving:
		// A directory in the dump's place fails every save, as a full disk does.
		harness.Must(p.t, errors.Join(os.RemoveAll(dumpOf(m)), os.Mkdir(dumpOf(m), 0o755)))
		p.command(m, "CONFIG", "SET", "save", "3600 1")
		p.command(m, "BGSAVE")
	case story.FixSaving:
		harness.Must(p.t, os.RemoveAll(dumpOf(m)))
		p.command(m, "BGSAVE")
	case story.LoseLink:
		p.loseLink(m)
	case story.RegainLink:
		p.regainLink(m)
	case story.SlowSync:
		p.slowSync(m)
	case story.Detach:
		p.command(m, "REPLICAOF", "NO", "ONE")
	case story.PromoteByHand:
		p.command(m, "REPLICAOF", "NO", "ONE")
		for _, other := range running(p.nodes) {
			if other != m {
				p.command(other, "REPLICAOF", m.Host, m.Port)
			}
		}
	case story.Restore:
		p.end(story.Stop, []*member{m})
		harness.Must(p.t, os.WriteFile(dumpOf(m), p.backup, 0o644))
		p.restartNode(m, story.Step{})
	case story.Reuse:
		p.reuseForNode(m)
	case story.Send:
		p.send(m, step.Lines)
	}
}

func (p *play) onAgent(m *member, step story.Step) {
	filler := filepath.Join(m.Dir, "filler")
	switch step.Act {
	case story.Start:
		p.restartAgent(m, step)
	case story.Failover:
		p.command(m, "SENTINEL", "FAILOVER", masterName)
	case story.Reset:
		p.command(m, "SENTINEL", "RESET", masterName)
	case story.Transfer:
		leader := running(p.agents)[0]
		p.command(leader, "SENTINEL", "SET", masterName, "parallel-syncs", 2)
		for range 2 {
			p.command(leader, "SENTINEL", "TRANSFER-LEADER", m.Addr())
		}
	case story.FillDisk:
		p.fill(filler)
	case story.FreeDisk:
		harness.Must(p.t, os.RemoveAll(filler))
	case story.Reuse:
		p.reuseForAgent(m)
	case story.Send:
		p.send(m, step.Lines)
	case story.Reload:
		p.reload(m, step.Lines)
	}
}

// command sends what an operator types. A refusal is a part of the story, and no failure.
func (p *play) command(m *member, words ...any) {
	p.timeline.note("  %s: %v", m.name, m.Do(words...))
}

func (p *play) cut(members []*member, from []*netns.Host) {
	p.breakLinks(netns.Partition(hostsOf(members), from))
}

func (p *play) breakLinks(f *netns.Fault) {
	harness.Must(p.t, p.lab.Break(f))
	p.cuts = append(p.cuts, f)
}

// fill makes a file that takes all the free space of its disk.
func (p *play) fill(path string) {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o644)
	harness.Must(p.t, err)
	defer file.Close()
	block := make([]byte, 1<<20)
	for range agentDiskSize/len(block) + 1 {
		if _, err = file.Write(block); err != nil {
			break
		}
	}
	harness.Must(p.t, harness.Want(errors.Is(err, unix.ENOSPC), "fill %s: %v", path, err))
}

// loseLink is not a cut of the network, after which a dead master's kernel would still deliver what the replica missed.
func (p *play) loseLink(replica *member) {
	p.command(replica, "CONFIG", "SET", "masterauth", "wrong")
	p.command(replica, "CLIENT", "KILL", "TYPE", "master")
}

func (p *play) regainLink(replica *member) { p.command(replica, "CONFIG", "SET", "masterauth", "") }

// slowSync keeps a replica from its master until the backlog is overrun, and returns once it loads.
func (p *play) slowSync(replica *member) {
	master := p.nodes[0]
	p.command(master, "SET", "ahead", 1)
	p.loseLink(replica)
	var ballast [][]any
	for i := range 600 {
		value := make([]byte, 1000)
		rand.Read(value)
		ballast = append(ballast, []any{"SET", fmt.Sprint("ballast", i), value})
	}
	l := newLink(master.Node, p.dial)
	defer l.close()
	l.send(ballast...)
	p.command(master, "CONFIG", "SET", "rdb-key-save-delay", 5000)
	p.regainLink(replica)
	p.await(5*time.Second, 0, func() string {
		info := replica.Info("everything")
		if info["loading"] == "1" || info["async_loading"] == "1" || info.Int("master_sync_read_bytes") > 0 {
			return ""
		}
		return replica.name + " does not load"
	})
}

// versions reads the clients' keys from a node.
func (p *play) versions(m *member) map[string]int {
	l := newLink(m.Node, p.dial)
	defer l.close()
	var keys []string
	var values []any
	harness.Within(p.t, 5*time.Second, "the keys of "+m.name, func() (err error) {
		if keys, err = l.send([]any{"KEYS", "*"})[0].StringSlice(); err != nil || len(keys) == 0 {
			return err
		}
		read := []any{"MGET"}
		for _, key := range keys {
			read = append(read, key)
		}
		values, err = l.send(read)[0].Slice()
		return err
	})
	held := map[string]int{}
	for i, key := range keys {
		held[key], _ = strconv.Atoi(fmt.Sprint(values[i])) // the ballast has no version
	}
	return held
}

// place swaps the running member that matches, if there is one, into a place.
func place(members []*member, to int, matches func(*member) bool) {
	if from := slices.IndexFunc(members, func(m *member) bool { return m.up && matches(m) }); from >= 0 {
		members[from], members[to] = members[to], members[from]
	}
}

func at(members []*member, places []int) []*member {
	chosen := make([]*member, len(places))
	for i, place := range places {
		chosen[i] = members[place]
	}
	return chosen
}
