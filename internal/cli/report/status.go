package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"sentineld/internal/serve/api"
)

const (
	// namesShown is how many masters a finding that they share is labelled with.
	namesShown = 3
	// screenful is the number of lines from which a report repeats its verdict at the end.
	screenful = 40
)

// Status prints the verdict, what is wrong and how to fix it, the members, and
// the masters with the troubled ones first.
func (p *Printer) Status(s api.Status) error {
	verdict := p.status(s)
	if len(p.lines) > screenful {
		p.line()
		p.line(verdict...)
	}
	return p.flush()
}

func (p *Printer) status(s api.Status) (verdict []span) {
	masters := slices.Clone(s.Masters)
	slices.SortFunc(masters, func(a, b api.Master) int {
		return cmp.Or(trouble(b)-trouble(a), strings.Compare(a.Name, b.Name))
	})
	problems := gather(s.Problems, masters, problemsOf)
	warnings := gather(s.Warnings, masters, warningsOf)

	verdict = verdictOf(s, len(problems), len(warnings))
	p.line(verdict...)
	leader := "no leader"
	if s.Raft.LeaderAddr != "" {
		leader = "leader " + s.Raft.LeaderAddr
	}
	p.paragraph(span{faint, fmt.Sprintf("Seen by %s (%s); %s, term %d, epoch %d", s.Agent.Addr, s.Raft.State, leader, s.Raft.Term, s.Epoch) + formatOf(s)})
	p.findings(span{bad, "problem"}, problems)
	if len(s.Members) > 0 {
		p.line()
		p.members(s.Members)
	}
	p.line()
	p.masters(masters)
	p.zones(s.Members, masters)
	p.proxies(s.Proxies)
	p.trials(s.Trials)
	p.findings(span{risky, "warning"}, warnings)
	return verdict
}

// formatOf names the group's format if a change has raised it.
func formatOf(s api.Status) string {
	if s.Format.For == "" {
		return ""
	}
	return fmt.Sprintf("; format %d, for %s", s.Format.Version, s.Format.For)
}

func verdictOf(s api.Status, problems, warnings int) []span {
	word := span{bold + ";" + good, "HEALTHY"}
	if !s.Healthy {
		word = span{bad, "DEGRADED"}
	}
	alive := 0
	for _, member := range s.Members {
		if member.Alive {
			alive++
		}
	}
	facts := []string{count(len(s.Masters), "master"), fmt.Sprintf("%d of %s up", alive, count(len(s.Members), "agent"))}
	if len(s.Members) == 0 {
		facts[1] = "no group yet"
	}
	if problems > 0 {
		facts = append(facts, count(problems, "problem"))
	}
	if warnings > 0 {
		facts = append(facts, count(warnings, "warning"))
	}
	return []span{word, {plain, gap + strings.Join(facts, ", ")}}
}

func trouble(m api.Master) int {
	switch {
	case m.State != api.MasterOK || m.Fenced:
		return 3
	case len(m.Problems) > 0 || !m.CanFailover:
		return 2
	case len(m.Warnings) > 0:
		return 1
	}
	return 0
}

// shared is a finding and the masters that have it. A finding about the group has no masters.
type shared struct {
	api.Finding
	masters []string
}

func problemsOf(m api.Master) []api.Finding { return m.Problems }
func warningsOf(m api.Master) []api.Finding { return m.Warnings }

func gather(group []api.Finding, masters []api.Master, of func(api.Master) []api.Finding) []shared {
	var all []shared
	for _, finding := range group {
		all = append(all, shared{Finding: finding})
	}
	index := map[api.Finding]int{}
	for _, m := range masters {
		for _, finding := range of(m) {
			if _, seen := index[finding]; !seen {
				index[finding] = len(all)
				all = append(all, shared{Finding: finding})
			}
			all[index[finding]].masters = append(all[index[finding]].masters, m.Name)
		}
	}
	return all
}

func (p *Printer) findings(label span, findings []shared) {
	if len(findings) > 0 {
		p.line()
	}
	for _, f := range findings {
		subject := strings.Join(f.masters[:min(len(f.masters), namesShown)], ", ")
		if more := len(f.masters) - namesShown; more > 0 {
			subject += fmt.Sprintf(" and %d more", more)
		}
		p.paragraph(span{plain, cmp.Or(subject, "group") + ": " + f.Message + " [" + f.Code + "]"}, label, span{plain, gap})
		if f.Fix != "" {
			p.paragraph(span{plain, f.Fix}, span{faint, "    fix"}, span{plain, gap})
		}
	}
}

// Changed prints the outcome of a change to a master, and the findings that it leaves.
func (p *Printer) Changed(outcome string, m api.Master) error {
	p.line(span{plain, outcome})
	p.findings(span{bad, "problem"}, gather(nil, []api.Master{m}, problemsOf))
	p.findings(span{risky, "warning"}, gather(nil, []api.Master{m}, warningsOf))
	return p.flush()
}

// Members prints the agents of a group.
func (p *Printer) Members(members []api.Member) error {
	if len(members) == 0 {
		return p.Say(`This agent has no group yet; "sentineld status" says what it waits for.`)
	}
	p.members(members)
	return p.flush()
}

func (p *Printer) members(members []api.Member) {
	rows := []row{heading("AGENT", "ID", "ROLE", "STATE", "LAST CONTACT", "LAG", "VERSION")}
	for _, m := range members {
		role, state, contact := span{plain, m.Role}, span{good, "up"}, "unknown"
		if m.Role == api.RoleLeader {
			role.style = bold
		}
		if !m.Alive {
			state = span{bad, "down"}
		}
		if m.LastContactMS >= 0 {
			contact = period(time.Duration(m.LastContactMS)*time.Millisecond) + " ago"
		}
		rows = append(rows, row{
			{plain, m.Addr}, {plain, shortID(m.ID)}, role, state, {plain, contact},
			{plain, strconv.FormatUint(m.Lag, 10)}, {plain, cmp.Or(m.Version, "-")},
		})
	}
	p.table("", rows)
}

func (p *Printer) masters(masters []api.Master) {
	if len(masters) == 0 {
		p.line(span{plain, `No master is monitored. Add one with "sentineld monitor NAME HOST:PORT QUORUM".`})
		return
	}
	rows := []row{heading("MASTER", "NODE", "STATE", "EPOCH", "VOTES", "LAG", "FAILOVER", "SERVER")}
	for _, m := range masters {
		votes := span{plain, fmt.Sprintf("%d/%d", len(m.Votes), m.Quorum)}
		if len(m.Votes) > 0 {
			votes.style = bad
		}
		rows = append(rows, row{
			{bold, m.Name}, {plain, m.Addr}, masterState(m), {plain, strconv.FormatUint(m.Epoch, 10)}, votes, {}, readiness(m), server(m.Server, m.Version),
		})
		for _, r := range m.Replicas {
			rows = append(rows, replicaRow(m, r))
		}
	}
	p.table("", rows)
	for _, m := range masters {
		if !m.LastBackup.IsZero() {
			p.line(span{faint, "Last backup of " + m.Name + ": " + m.LastBackup.Local().Format("2006-01-02 15:04:05 MST")})
		}
	}
}

func masterState(m api.Master) span {
	state := span{bad, m.State}
	if m.State == api.MasterOK {
		state.style = good
	}
	if m.SyncReplicas > 0 {
		state.text += fmt.Sprintf(", sync-replicas %d", m.SyncReplicas)
	}
	if m.Paused {
		state.text += ", paused"
		if state.style == good {
			state.style = risky
		}
	}
	if m.Fenced {
		state = span{bad, state.text + ", fenced"}
	}
	return state
}

func readiness(m api.Master) span {
	switch {
	case m.Waiting != nil && !m.Waiting.Until.IsZero():
		return span{risky, "waiting for data until " + m.Waiting.Until.Local().Format(time.DateTime)}
	case m.Waiting != nil:
		return span{risky, "waiting for data, with no limit"}
	case m.Failover != nil && len(m.Failover.Steps) > 0:
		return span{risky, "under way: " + m.Failover.Steps[len(m.Failover.Steps)-1].Name}
	case m.FailoverInMS != nil:
		return span{risky, "in " + period(time.Duration(*m.FailoverInMS)*time.Millisecond)}
	case m.CanFailover:
		return span{good, "ready"}
	case m.Paused && !m.PausedUntil.IsZero():
		return span{risky, "paused until " + m.PausedUntil.Local().Format(time.DateTime)}
	case m.Paused:
		return span{risky, "paused until resumed"}
	}
	return span{bad, "no: " + m.WhyNot}
}

func replicaRow(m api.Master, r api.Replica) row {
	state, lag := span{bad, r.State}, "-"
	switch r.State {
	case api.ReplicaOK:
		state.style, lag = good, byteSize(r.LagBytes)
	case api.ReplicaSyncing, api.ReplicaUnknown:
		state.style = risky
	}
	if r.LagSeconds > 0 {
		lag = strings.TrimPrefix(fmt.Sprintf("%s, %d s", lag, r.LagSeconds), "-, ")
	}
	remark := span{plain, fmt.Sprintf("promotable, priority %d", r.Priority)}
	if !r.Promotable {
		remark = span{risky, "not promotable: " + r.WhyNot}
	}
	if slices.Contains(m.Confirmers, r.Addr) {
		remark.text += "; confirms writes"
	}
	if r.Follows != "" && r.Follows != m.Addr {
		remark.text += "; follows " + r.Follows
	}
	return row{{faint, "  replica"}, {plain, r.Addr}, state, {}, {}, {plain, lag}, remark, server(r.Server, r.Version)}
}

func server(name, version string) span { return span{faint, strings.TrimSpace(name + " " + version)} }
