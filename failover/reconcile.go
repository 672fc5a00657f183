package failover

import (
	"context"
	"slices"
	"time"

	"sentineld/fsm"
)

const (
	// strayGrace leaves an operator time for the second command of a switch made by hand.
	strayGrace = 2 * time.Second
	// sharedGrace leaves a redis-sentinel time to announce a failover of its own: four hellos.
	sharedGrace = 8 * time.Second
	// longestGrace bounds the wait for a replica whose own path to the master, such as a proxy, has broken.
	longestGrace = 10 * time.Second
)

// strays returns the replicas to repoint now, and how long until the next is due, or zero.
func (v view) strays(sent map[fsm.Addr]attempt) (due []fsm.Addr, wait time.Duration) {
	if v.Serving() == nil || v.Serving().HandingOver {
		return nil, 0
	}
	for _, r := range v.Master.Replicas {
		if v.Condition(r) != Stray {
			continue
		}
		left := max(v.graceEnds(r).Sub(v.Now), resendAfter-v.Now.Sub(sent[r.Addr].last))
		if left <= 0 {
			due = append(due, r.Addr)
		} else if wait == 0 || left < wait {
			wait = left
		}
	}
	return due, wait
}

// graceEnds is in the past for what a failover left behind. Anything else may be someone's work in progress.
func (v view) graceEnds(r fsm.Replica) time.Time {
	o, info := v.Nodes[r.Addr], v.Nodes[r.Addr].Commandable()
	switch {
	case info.Parked() || info.IsMaster && (r.Away || r.Former && info.RunID != r.RunID):
		return time.Time{}
	case len(v.Master.Sentinels) > 0:
		return o.PlacedSince.Add(sharedGrace)
	case info.IsMaster && v.obeyedLate(r), !info.IsMaster && v.Knows(info.Upstream):
		return time.Time{}
	case !info.IsMaster && !info.LinkUp && !r.Away:
		lost := slices.MaxFunc([]time.Time{o.PlacedSince, info.At.Add(-info.LinkDown)}, time.Time.Compare)
		if info.LinkDown < 0 {
			lost = o.PlacedSince
		}
		return lost.Add(min(max(v.Master.Settings.DownAfter, strayGrace), longestGrace))
	}
	return o.PlacedSince.Add(strayGrace)
}

// obeyedLate reports whether r is the target of an aborted switch, and may have been frozen ever since.
func (v view) obeyedLate(r fsm.Replica) bool {
	last := v.Master.LastFailover()
	if last == nil || last.Step() != fsm.StepAborted || last.To != r.Addr || last.ToRunID != v.Nodes[r.Addr].Info.RunID {
		return false
	}
	// It is recorded as gone only once down-after has passed.
	return r.GoneSince != 0 || v.Now.Sub(last.When(fsm.StepAborted).Std()) < v.Master.Settings.DownAfter+strayGrace
}

// mendStrays demotes returning masters and repoints stray replicas.
func (w *worker) mendStrays(ctx context.Context, m *fsm.Master) (bool, error) {
	due, wait := w.cached(m).strays(w.sent)
	if wait > 0 {
		w.again(wait)
	}
	if len(due) == 0 || m.Paused || m.ODown() {
		return false, nil
	}
	if !w.inCharge(m) {
		w.again(resendAfter)
		return false, nil
	}
	v := w.survey(ctx, m)
	// Redis's FAILOVER may have swapped the roles between two replies of the survey.
	master, _ := w.inspect(ctx, m, m.Addr)
	if due, _ = v.strays(w.sent); len(due) == 0 || master == nil || !master.IsMaster || master.HandingOver || master.RunID != v.Serving().RunID {
		w.rest(ctx, recheck)
		return true, nil
	}
	record := fsm.Record{Ref: m.Ref()}
	for _, addr := range w.tellToFollow(ctx, m, due) {
		if v.Nodes[addr].Info.IsMaster {
			record.Demoted = append(record.Demoted, addr)
		} else {
			record.Repointed = append(record.Repointed, addr)
		}
		_, _ = w.inspect(ctx, m, addr) // so that the next round sees the change
	}
	w.again(resendAfter)
	if len(record.Demoted)+len(record.Repointed) == 0 {
		return true, nil
	}
	return true, w.group.Commit(ctx, record)
}
