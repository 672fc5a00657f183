package history

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// RecoveryLimit is the time within which a lab must be in order after its last fault has healed.
const RecoveryLimit = 10 * time.Second

// Disorder says what is wrong in p, or nothing if every agent names the one
// writable master and every other node is linked to it.
func (h *History) Disorder(p Picture) string {
	named := slices.Compact(slices.Sorted(maps.Values(p.Named)))
	switch {
	case len(p.Named) < h.GroupSize:
		return fmt.Sprintf("only %d of %d agents answer: %v", len(p.Named), h.GroupSize, p.Named)
	case len(named) != 1:
		return fmt.Sprintf("the agents disagree: %v", p.Named)
	case !slices.Equal(p.Writable, named):
		return fmt.Sprintf("the agents name %s, and the writable nodes are %v", named[0], p.Writable)
	case len(p.Roles) < len(h.Nodes)-p.Spares:
		return fmt.Sprintf("only %d of %d nodes answer", len(p.Roles), len(h.Nodes)-p.Spares)
	}
	for _, r := range p.Roles {
		if r.Node != named[0] && (r.Follows != named[0] || !r.Linked) {
			return fmt.Sprintf("the master is %s, and %s follows %q (linked: %t)", named[0], r.Node, r.Follows, r.Linked)
		}
	}
	return ""
}

func (c *checker) recovered(r Round) {
	took := r.Outcome.At.Sub(r.Healed).Round(time.Millisecond)
	if disorder := c.Disorder(r.Outcome); disorder != "" {
		c.report(Recovery, r.Healed, "%v after the heal, %s", took, disorder)
	} else if took > RecoveryLimit {
		c.report(Recovery, r.Healed, "the lab was in order only %v after the heal", took)
	}
}

// Lost returns the acknowledged writes that the master lacked at the end of the round.
func (r Round) Lost() []Write {
	kept := make(map[int64]bool, len(r.Kept))
	for _, id := range r.Kept {
		kept[id] = true
	}
	return slices.DeleteFunc(slices.Clone(r.Writes), func(w Write) bool { return kept[w.ID] })
}

// Planned reports whether a round had no reason to lose any write: no node
// died in it, and the group replaced no master by its votes.
func (h *History) Planned(r Round) bool {
	return !slices.ContainsFunc(h.Nodes, func(node string) bool { return h.restarted(node, r.Span) }) &&
		!slices.ContainsFunc(h.Switches(), func(s Switch) bool { return automatic(s.Cause) && r.holds(s.At) })
}

// keptWrites judges a round that ended with a master to read them from.
func (c *checker) keptWrites(r Round) {
	if c.Disorder(r.Outcome) != "" {
		return
	}
	lost := r.Lost()
	if len(lost) > 0 && c.Planned(r) {
		c.report(PlannedWrites, lost[0].At, "%d acknowledged writes are gone without a crash or an automatic failover, first %d on %s", len(lost), lost[0].ID, lost[0].Node)
	}
	lost = slices.DeleteFunc(lost, func(w Write) bool {
		stayedUp := func(node string) bool { return !c.restarted(node, Span{From: w.At, To: r.To}) }
		return w.Copies < len(c.Nodes)-1 || !slices.ContainsFunc(c.Nodes, stayedUp)
	})
	if len(lost) > 0 {
		c.report(ConfirmedWrites, lost[0].At, "%d writes that every replica confirmed are gone, first %d on %s", len(lost), lost[0].ID, lost[0].Node)
	}
}

func (c *checker) proxiedWrites(r Round) {
	runs := map[int64]int{}
	for _, id := range r.Kept {
		runs[id]++
		if runs[id] == 2 {
			c.report(ProxiedWrites, r.To, "write %d ran twice", id)
		}
	}
	for _, id := range r.NotRun {
		if runs[id] > 0 {
			c.report(ProxiedWrites, r.To, "write %d ran, and its proxy said that it had not", id)
		}
	}
}
