package story

import (
	"fmt"
	"strings"
)

// Name tells the story from all others, as in "nodes-17".
func (s Story) Name() string { return fmt.Sprintf("%s-%d", s.Kind, s.Seed) }

// String tells the whole story, a line for each node and each step.
func (s Story) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "Story %s (%s) on %s\n", s.Name(), strings.Join(s.Episodes, ", "), s.Release)
	for i, n := range s.Nodes {
		fmt.Fprintf(&b, "  node%d: %s, priority %d%s%s\n", i, n.Persistence, n.Priority,
			when(n.Leftover, ", a leftover dump"), when(n.FixedConfig, ", a fixed config file"))
	}
	fmt.Fprintf(&b, "  A full sync is sent %s and loaded %s.\n", s.Sync, s.Load)
	fmt.Fprintf(&b, "  %d agents, quorum %d, down-after %v, failover-timeout %v.\n", s.Agents, s.Quorum, s.DownAfter, s.FailoverTimeout)
	b.WriteString(when(s.Kind == UnderRun, "  sentineld starts the nodes with `sentineld run`.\n"))
	b.WriteString(when(s.Forever, "  sentineld waits for data for ever.\n"))
	b.WriteString(when(s.Loopback, "  agent0 runs on the host of node0, and names it as 127.0.0.1.\n"))
	b.WriteString(when(s.Early, "  The steps begin as soon as CKQUORUM says OK.\n"))
	b.WriteString(when(s.SharedMaster, "  Both deployments also watch one shared master.\n"))
	b.WriteString(when(s.Quiet, "  Clients change nothing but in the steps that say so.\n"))
	b.WriteString(when(len(s.NodeLines) > 0, "  The nodes' files have: "+strings.Join(s.NodeLines, "; ")+"\n"))
	b.WriteString(when(len(s.AgentLines) > 0, "  The agents' files have: "+strings.Join(s.AgentLines, "; ")+"\n"))
	for i, step := range s.Steps {
		fmt.Fprintf(&b, "%4d. %s\n", i+1, step)
	}
	return b.String()
}

// String names the places of nodes as A, B, C and those of agents as P, Q, R.
func (s Step) String() string {
	var places []string
	for _, i := range s.Nodes {
		places = append(places, fmt.Sprintf("node %c", 'A'+i))
	}
	for _, i := range s.Agents {
		places = append(places, fmt.Sprintf("agent %c", 'P'+i))
	}
	return s.Text(places)
}

// Text tells the step with the given names for its nodes and agents.
func (s Step) Text(names []string) string {
	return strings.Replace(string(s.Act), "WHO", strings.Join(names, ", "), 1) +
		when(s.Time > 0, " "+s.Time.String()) + when(s.Empty, ", empty") + when(s.Moved, ", at a new address") +
		when(s.Stale, ", naming the first master") + when(len(s.Lines) > 0, ": "+strings.Join(s.Lines, "; "))
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}
