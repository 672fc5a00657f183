package cost

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

const (
	// helloRate is a generous count of the bytes that one watcher's hellos, with the master's pings, add to the stream each second.
	helloRate = 150
	// linkTimeout is Redis's default repl-timeout, for which a replica that gets nothing still calls its link up.
	linkTimeout = time.Minute
)

// chatter returns how far the stream can advance in a span although no client writes.
func chatter(m *fsm.Master, members int, span time.Duration) int64 {
	watchers := int64(max(members, 1) + len(m.Sentinels))
	return watchers * int64(helloRate+len(m.Name)) * int64((span+2*observe.ClockSlack)/time.Second)
}

// Switch is what the leader has seen when it names a new master.
type Switch struct {
	// Master is the state before the switch, and Members the size of the group.
	Master  *fsm.Master
	Members int
	// Old is the last INFO of the old master's process, or nil. Last is the latest sighting of that process.
	Old  *observe.Info
	Last observe.Sighting
	// Promoted is the new master's first INFO. Unlinked is how long it had been without a link.
	Promoted *observe.Info
	Unlinked time.Duration
	// Proven is set if it is known to hold every write that was acknowledged, or under sync-replicas confirmed.
	Proven bool
	Outage time.Duration
}

// Account judges the switch.
func (s Switch) Account() Account {
	m, promoted := s.Master, s.Promoted
	a := Account{Verdict: Verdict{Loss: Unknown}, Outage: s.Outage, Offset: max(promoted.ForkOffset, 0), Keys: promoted.Keys, RunID: m.RunID}
	a.Seen = a.Offset
	if n := len(m.Lineage); n > 0 && promoted.ReplID2 == m.Lineage[n-1] {
		a.ReplID = promoted.ReplID2
	}
	if a.ReplID != "" && s.Last.ReplID == a.ReplID {
		a.Seen = max(a.Seen, s.Last.Offset)
	}
	hadMoreKeys := s.Old != nil && s.Old.Keys > promoted.Keys
	ahead := s.Old != nil && s.Old.ReplID == a.ReplID && s.Old.Offset > a.Offset
	if ahead {
		a.Seen = max(a.Seen, s.Old.Offset)
	}
	switch {
	case s.Proven:
		a.Loss = None
	case ahead && hadMoreKeys, a.Seen-a.Offset > chatter(m, s.Members, s.Unlinked+linkTimeout):
		a.Verdict = Verdict{Loss: Some, Bytes: a.Seen - a.Offset}
	case a.ReplID == "" && hadMoreKeys && promoted.Keys == 0:
		a.Loss = Some // how much of the stream that was, nothing tells
	}
	return a
}

// Returned returns what the former masters among m's nodes show of the failovers that replaced them.
// A full sync wipes that evidence, so call it with the INFO on which a node is told to follow.
func Returned(m *fsm.Master, members int, nodes observe.Observations) (found []Addendum) {
	for _, r := range m.Replicas {
		info := nodes[r.Addr].Commandable()
		if !r.Former || info == nil {
			continue
		}
		if f := replaced(m, r.Addr); f != nil {
			account, _ := Of(f)
			away := info.At.Sub(f.When(fsm.StepSwitched).Std()) + max(account.Outage, 0)
			if verdict := account.judge(info, chatter(m, members, max(away, 0))); account.With(verdict) != account.Verdict {
				found = append(found, Addendum{Master: m.Name, Epoch: f.Epoch, Verdict: verdict})
			}
		}
	}
	return found
}

// replaced returns the latest failover that switched away from addr, or nil.
func replaced(m *fsm.Master, addr fsm.Addr) *fsm.Failover {
	for _, f := range slices.Backward(append(slices.Clip(m.History), m.Failover)) {
		if f != nil && f.From == addr && f.When(fsm.StepSwitched) != 0 {
			return f
		}
	}
	return nil
}

// judge holds the old master's INFO against the account. The stream carries hellos too, so being
// ahead is proof of a loss only with more keys, or with more bytes than chatter explains.
func (a Account) judge(old *observe.Info, chatter int64) Verdict {
	reached, inHistory := old.Offset, short(old.ReplID) == a.ReplID
	if !inHistory {
		reached = old.ForkOffset
	}
	// A node that takes writes may take more. One that has resumed the new master's stream had no more than that.
	ended := !old.IsMaster && !old.Writable && short(old.RunID) == a.RunID && (inHistory || old.LinkUp)
	switch {
	case a.Loss == None, a.ReplID == unknownID, old.Loading, old.LostPlace, !inHistory && short(old.ReplID2) != a.ReplID:
	case reached > a.Offset && (a.Loss == Some || inHistory && old.Keys > a.Keys || reached-a.Seen > chatter):
		return Verdict{Loss: Some, Bytes: reached - a.Offset}
	case reached <= a.Offset && ended:
		return Verdict{Loss: None}
	}
	return Verdict{Loss: Unknown}
}
