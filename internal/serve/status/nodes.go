package status

import (
	"fmt"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/serve/api"
)

// silence returns for how long a node that does not count as down yet has given no valid reply, or zero.
func (m Master) silence(addr fsm.Addr, now time.Time) time.Duration {
	o := m.Nodes[addr]
	if o.Down != "" || observe.IsAuth(o.Err) {
		return 0
	}
	return o.Silence(now)
}

// untilDown returns how long this agent will still wait for a silent master before it votes.
func (m Master) untilDown(now time.Time) time.Duration {
	o, patience := m.Nodes[m.Addr], m.Settings.DownAfter
	if crash := m.Settings.CrashDownAfter; crash > 0 && observe.IsRefused(o.Err) {
		patience = min(patience, crash)
	}
	return max(o.Unanswered.Add(patience).Sub(now), 0)
}

// symptom says, as a predicate, how a node has been failing its pings.
func symptom(o observe.Observation, silence time.Duration) string {
	switch span := wholeSeconds(silence); {
	case observe.IsRefused(o.Err):
		return "has been silent for " + span + ", and refuses connections"
	case o.Err != nil && observe.Answered(o.Err):
		return fmt.Sprintf("has given no valid reply for %s, and answers PING with %v", span, o.Err)
	default:
		return "has been silent for " + span
	}
}

func wholeSeconds(d time.Duration) string {
	return fmt.Sprintf("%d s", d.Round(time.Second)/time.Second)
}

func (m Master) checkSilence(g Group, f *findings, doc api.Master) {
	if doc.State != api.MasterSilent {
		return
	}
	message := "the master at " + doc.Addr + " " + symptom(m.Nodes[m.Addr], m.silence(m.Addr, g.Now))
	fix := "bring it back, or wait for the failover"
	if doc.CanFailover {
		message += "; the failover starts in " + wholeSeconds(m.untilDown(g.Now))
	} else {
		message += "; no failover would bring service back, because " + doc.WhyNot
		fix = "bring it back"
	}
	if doc.CanFailover && m.Forced.Refusal == nil {
		fix += "; to switch now, giving up the writes that no replica has, run `sentineld failover " + m.Name + " -force`"
	}
	f.problem("master-silent", message, fix)
}

// lag returns for how long, at least, a replica has not kept up with the master.
func (m Master) lag(r fsm.Replica, lagBytes int64, now time.Time) time.Duration {
	o := m.Nodes[r.Addr]
	lag := o.Silence(now)
	if !o.LinkLost.IsZero() {
		lag = max(lag, now.Sub(o.LinkLost))
	}
	if master := m.Nodes[m.Addr].Current(); master != nil && o.Info != nil && lagBytes > 0 {
		lag = max(lag, o.Info.LinkIdle)
		if i := slices.IndexFunc(master.Replicas, func(a observe.Attached) bool { return a.Online && r.Is(a.Addr) }); i >= 0 {
			lag = max(lag, master.Replicas[i].Lag)
		}
	}
	return lag
}

// checkSyncs reports a replica that has stayed without a link through more full syncs than all replicas together need.
func (m Master) checkSyncs(f *findings, r fsm.Replica, doc api.Replica) (failing bool) {
	o, master := m.Nodes[r.Addr], m.Nodes[m.Addr].Current()
	if master == nil || !o.Unlinked || master.FullSyncs-o.SyncsBefore < int64(len(m.Replicas))+2 {
		return false
	}
	fix := "its log and the master's say why; look at its disk and memory, and at client-output-buffer-limit and repl-timeout on the master"
	if o.Info.Server.Generation() < master.Server.Generation() {
		fix = fmt.Sprintf("upgrade it: %s may be unable to load the data of %s", o.Info.Server, master.Server)
	}
	f.problem("sync-failing", "replica "+doc.Addr+" starts one full sync after another, and finishes none", fix)
	return true
}
