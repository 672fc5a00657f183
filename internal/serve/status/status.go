// Package status turns what an agent knows into the documents of package api,
// with the problems and risks that an operator should hear of. A [Reporter]
// gathers the facts from the agent's parts, and pure functions judge them. It
// changes nothing, and may import any package of the project but agent, sentinel, web and metrics.
package status

import (
	"fmt"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/configsync"
	"sentineld/internal/core/cost"
	"sentineld/internal/runwatch"
	"sentineld/internal/serve/api"
)

// Group is what an agent knows of itself and its group.
type Group struct {
	Now     time.Time
	Agent   api.Agent
	Raft    api.Raft
	Ready   bool
	Epoch   uint64
	Format  api.Format
	Members []api.Member
	Proxies []api.Proxy
	// Trials is nil unless the agent only observes.
	Trials []api.Trial
	// Exposed means that the agent listens beyond loopback, and Open that it asks for no password.
	Exposed, Open bool
	// DefaultUserDefined means that a "user default" line, or ACL SETUSER, takes the place of requirepass.
	DefaultUserDefined bool
	// DiskFull means that the agent goes on from memory.
	DiskFull bool
	// Replaced means that a new group has been founded in place of this one.
	Replaced bool
	// Files holds the config files of the members that answer, by ID. Only is the one master that was asked for, if any.
	Files map[string]configsync.File
	Only  string
	// Differing lists the members whose state has another checksum.
	Differing []fsm.Member
	// PeerRights is why this agent's sentinel-user cannot form a group, or nil.
	PeerRights error
	// Drained lists the drained hosts, and OnDrainedHost, if set, tells whether an address is on one.
	Drained       []string
	OnDrainedHost func(fsm.Addr) bool
	// Names covers all masters, also those that are not reported.
	Names NodeNames
	// Announce returns the form in which clients are told an address.
	Announce func(fsm.Addr) fsm.Addr
	// Addendum returns what has been learnt of a failover outside its record.
	Addendum func(master string, epoch uint64) cost.Addendum
	// JudgeRun says whether the `sentineld run` of a server reports.
	JudgeRun func(runID string, started time.Time) runwatch.Verdict
}

// findings collects problems and warnings, each as code, message and fix.
type findings struct{ problems, warnings []api.Finding }

func newFindings() findings { return findings{problems: []api.Finding{}, warnings: []api.Finding{}} }

func (f *findings) problem(code, message, fix string) {
	f.problems = append(f.problems, api.Finding{Code: code, Message: message, Fix: fix})
}

func (f *findings) warn(code, message, fix string) {
	f.warnings = append(f.warnings, api.Finding{Code: code, Message: message, Fix: fix})
}

// Build returns the status of the group and of the masters given.
func Build(g Group, masters []Master) api.Status {
	f := g.findings()
	g.checkHolds(&f, masters)
	doc := api.Status{
		Time: g.Now.UTC(), Healthy: len(f.problems) == 0, Ready: g.Ready, Agent: g.Agent, Raft: g.Raft, Epoch: g.Epoch,
		Members: g.Members, Masters: make([]api.Master, len(masters)), Proxies: append([]api.Proxy{}, g.Proxies...),
		Problems: f.problems, Warnings: f.warnings, Format: g.Format, Drained: g.Drained, Trials: g.Trials,
	}
	for i, m := range masters {
		doc.Masters[i] = m.document(g)
		doc.Healthy = doc.Healthy && len(doc.Masters[i].Problems) == 0
	}
	return doc
}

func (g Group) findings() findings {
	f := newFindings()
	for _, member := range g.Members {
		fix := "restart it with its data directory"
		if g.Raft.LeaderID != "" {
			fix = "restart it, start a new agent to take its place, or run `sentineld members remove " + member.Addr + "`"
		}
		if !member.Alive && !g.isDrained(member.Addr) {
			f.problem("member-down", fmt.Sprintf("member %.8s at %s does not answer", member.ID, member.Addr), fix)
		}
	}
	switch voters := g.Raft.Voters; {
	case g.Raft.State == api.RaftForming:
		f.problem("forming", "this agent has no group yet, so it fails nothing over",
			"start the other agents (on the first host of a migration this is expected); check -join, -bootstrap-expect and that the agents reach each other's port with the same password")
	case g.Replaced:
		f.problem("replaced", "other agents have founded a new group in place of this one, which fails nothing over",
			"let this agent reach the others' ports with the same password; it then joins them")
	case g.Raft.LeaderID == "":
		f.problem("no-leader", "the group has no leader: look-ups are answered from the last known state, and nothing is failed over",
			"start the missing members, or new agents in their place; failing that, found a new group on this survivor with `sentineld recover -addr "+g.Agent.Addr+"`")
	case !g.Ready:
		f.problem("forming", "this agent is still catching up with its group", "wait; its log says why if this lasts")
	case g.Trials != nil:
		f.warn("observing", "this agent only observes, with a quorum of its own vote: it fails nothing over, and shows what it would do",
			"to let it act, stop it and replace the sentinels one by one")
	case voters < 3:
		f.warn("small-group", fmt.Sprintf("a group of %d cannot lose an agent and still fail over", voters), "run three agents, on three hosts")
	case voters%2 == 0:
		f.warn("even-group", fmt.Sprintf("a group of %d survives no more faults than one of %d", voters, voters-1), "add an agent, or take this one out with `sentineld leave -addr "+g.Agent.Addr+"`")
	}
	if g.PeerRights != nil {
		f.problem("peer-rights", g.PeerRights.Error(), "add that rule on every agent")
	}
	g.checkStates(&f)
	g.checkZones(&f)
	g.checkFiles(&f, g.Only)
	g.checkUpkeep(&f)
	if g.DiskFull {
		f.problem("disk-full", "this agent's disk is full, so it keeps the group's state in memory",
			"free space on the disk of its data directory; if the agent stops before that, it returns as a new member")
	}
	for _, p := range g.Proxies {
		if p.State == api.ProxyRefusing {
			f.problem("proxy-refusing", fmt.Sprintf("this agent's proxy for %s answers commands with errors: %s", p.Master, p.Why),
				"bring a master back, or send its clients to another agent's proxy; if the name is wrong, correct `sentinel proxy`")
		}
	}
	if g.Exposed && g.Open {
		f.warnings = append(f.warnings, noPassword(g.DefaultUserDefined))
	}
	if own, err := fsm.ParseAddr(g.Agent.Addr); err == nil && g.Exposed && own.IsLoopback() {
		f.warn("loopback-announced", "this agent announces itself as "+g.Agent.Addr+", which other hosts cannot reach", "set `sentinel announce-ip` or -advertise")
	}
	return f
}

// noPassword is the warning for an agent that other hosts can use without logging in.
// Its argument is [Group.DefaultUserDefined].
func noPassword(defaultUserDefined bool) api.Finding {
	fix := "set requirepass on every agent, or bind to 127.0.0.1"
	if defaultUserDefined {
		fix = "on every agent, set requirepass and delete the `user default` line of the config file or aclfile, whose nopass overrides it; or bind to 127.0.0.1"
	}
	return api.Finding{Code: "no-password", Message: "this agent listens beyond loopback without a password, so whoever reaches it controls the group", Fix: fix}
}

func (g Group) liveMembers() int {
	return len(slices.DeleteFunc(slices.Clone(g.Members), func(m api.Member) bool { return !m.Alive }))
}
