package history

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"
)

// Outcome is what a client knows of its operation.
type Outcome string

// The outcomes.
const (
	Done Outcome = "done"
	// Refused got NOTRUN, or EXECABORT for its transaction.
	Refused Outcome = "refused"
	// Unknown got another error or no reply. It may take effect at any later time, or never.
	Unknown Outcome = "unknown"
)

// Operation reads a round's register through a proxy, or writes it, or does both at once.
type Operation struct {
	Span
	// Agent is the host of the proxy.
	Agent   string  `json:"agent"`
	Outcome Outcome `json:"outcome"`
	// Wrote is a value that no other operation writes, or 0 for a plain read.
	Wrote int64 `json:"wrote,omitempty"`
	// Saw is the value before the operation, if that Reads and is Done. The register starts at 0.
	Reads bool  `json:"reads,omitempty"`
	Saw   int64 `json:"saw,omitempty"`
}

// Linearizable reports whether one register, taking the operations one at a time, could have given all the replies.
func (r Round) Linearizable() bool {
	seen := map[int64]bool{}
	for _, op := range r.Operations {
		if op.Outcome == Done && op.Reads {
			seen[op.Saw] = true
		}
	}
	var calls []porcupine.Operation
	for _, op := range r.Operations {
		call := porcupine.Operation{Input: op, Call: int64(op.From.Sub(r.From)), Return: int64(op.To.Sub(r.From))}
		switch {
		case op.Outcome == Done:
			calls = append(calls, call)
		case op.Outcome == Unknown && op.Wrote != 0 && seen[op.Wrote]:
			// One that nobody saw fits at the very end, and would only double the search.
			call.Return = math.MaxInt64
			calls = append(calls, call)
		}
	}
	return porcupine.CheckOperations(porcupine.Model{Init: func() any { return int64(0) }, Step: stepRegister}, calls)
}

func stepRegister(state, input, _ any) (possible bool, next any) {
	value, op := state.(int64), input.(Operation)
	return op.Outcome != Done || !op.Reads || op.Saw == value, cmp.Or(op.Wrote, value)
}

// GaveUp reports whether the group published -promise in the round.
func (h *History) GaveUp(r Round) bool { return slices.ContainsFunc(h.GivenUp, r.holds) }

// Excused reports whether a round may lose what proxies had confirmed: a master
// restarted without an AOF, so many other nodes lost their data that all which had confirmed a reply may be among them, and the group said so.
func (h *History) Excused(r Round) bool {
	first, _ := h.masterAt(r.From)
	masters := []string{first}
	for _, s := range h.Switches() {
		if r.holds(s.At) {
			masters = append(masters, s.To)
		}
	}
	return h.GaveUp(r) && slices.ContainsFunc(masters, func(master string) bool {
		lost := 0
		for _, node := range h.Nodes {
			if node != master && (h.restarted(node, r.Span) || h.copiedAfterRestart(node, master, r.Span)) {
				lost++
			}
		}
		keptAOF := slices.Contains(h.KeepAOF, master) && !slices.Contains(r.Wiped, master)
		return h.restarted(master, r.Span) && !keptAOF && lost >= r.SyncReplicas
	})
}

// copiedAfterRestart reports whether node was seen to link to a new process of master.
func (h *History) copiedAfterRestart(node, master string, span Span) bool {
	return slices.ContainsFunc(h.Roles, func(r Role) bool {
		linked := r.Node == node && r.Follows == master && r.Linked
		return linked && span.holds(r.At) && h.restarted(master, Span{From: span.From, To: r.At})
	})
}

// Resumed returns when the last of the agents' proxies had confirmed a write
// that was sent after the heal, and the agents whose proxies never did.
func (r Round) Resumed() (at time.Time, missing []string) {
	for _, agent := range slices.Sorted(maps.Keys(r.Outcome.Named)) {
		i := slices.IndexFunc(r.Operations, func(op Operation) bool {
			return op.Agent == agent && op.Outcome == Done && op.Wrote != 0 && op.From.After(r.Healed)
		})
		if i < 0 {
			missing = append(missing, agent)
		} else if r.Operations[i].To.After(at) {
			at = r.Operations[i].To
		}
	}
	return at, missing
}

// keptPromise judges a durable round that ended in order.
func (c *checker) keptPromise(r Round) {
	if !c.Durable || c.Disorder(r.Outcome) != "" {
		return
	}
	if at, missing := r.Resumed(); len(missing) > 0 {
		c.report(WritesResume, r.Healed, "the proxies of %v confirmed no write after the heal", missing)
	} else if took := at.Sub(r.Healed); took > RecoveryLimit {
		c.report(WritesResume, r.Healed, "a proxy confirmed a write only %v after the heal", took.Round(time.Millisecond))
	}
	if c.Excused(r) {
		return
	}
	if lost := slices.DeleteFunc(r.Lost(), func(w Write) bool { return w.Node != Proxy }); len(lost) > 0 {
		c.report(DurableWrites, lost[0].At, "%d writes that a proxy acknowledged are gone, first %d", len(lost), lost[0].ID)
	}
	if !r.Linearizable() {
		c.report(Linearizable, r.From, "no order of the round's %d operations on the register explains their replies", len(r.Operations))
	}
}
