package failover

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"sentineld/fsm"
	"sentineld/internal/lineage"
	"sentineld/internal/redisnode"
)

// staleFactor times down-after is how long before the master's end a replica may have lost its link.
const staleFactor = 10

const (
	notWanted   = "another replica was asked for"
	lowerOffset = "it has a lower offset"
)

// wish is what an operator asked of a failover.
type wish struct {
	wanted fsm.Addr
	force  bool
}

// contender is a replica as a candidate.
type contender struct {
	fsm.Replica
	info     *redisnode.Info
	position lineage.Position
	// objection is why it is not to be promoted. An operator can overrule one that is soft.
	objection string
	soft      bool
	// sound means that its data may be passed on, whether or not it may be promoted itself.
	sound bool
	// handicap puts it behind others, whatever its priority.
	handicap int
}

// choice is the outcome of comparing all replicas.
type choice struct {
	// to is zero if none will do. source is the node from which it must first catch up, if any.
	to, source fsm.Addr
	runID      string
	candidates []fsm.Candidate
	note       string
}

// reasons lists why each replica was passed over.
func (c choice) reasons() string {
	var reasons []string
	for _, candidate := range c.candidates {
		reasons = append(reasons, candidate.Addr.String()+": "+candidate.PassedOver)
	}
	return cmp.Or(strings.Join(reasons, "; "), "no replica is known")
}

func (v view) contender(r fsm.Replica) contender {
	c := contender{Replica: r, info: v.info(r.Addr)}
	if c.info == nil {
		c.objection = "it does not answer"
		if redisnode.IsAuth(v.nodes[r.Addr].Err) {
			c.objection = "it refuses the password"
		}
		return c
	}
	c.position = lineage.Of(v.m, c.info)
	if !c.info.IsMaster {
		c.Priority = c.info.Priority
	}
	twin, isTwin := v.twin(r)
	switch lost := v.linkLost(c); {
	case isTwin:
		c.objection = "it is another address of " + twin.String()
	case c.info.Loading:
		c.objection = "it is loading"
	case !c.position.Known() && !v.plausible(c) && (c.info.Keys == 0 || v.followsMaster(c.info) && c.info.LinkDown == redisnode.NeverLinked && c.info.Offset <= 1):
		c.objection = "it has never finished a sync"
	case !c.position.Known() && !v.plausible(c):
		c.objection = "it holds data from another replication history"
	case r.Away && !c.position.Latest(v.m):
		c.objection, c.soft = "it was away while a later master took writes", true
	case !lost.IsZero() && (v.staleBy(lost, v.lastAlive()) || r.Stale && !v.staleBy(r.GoneSince.Std(), lost)):
		c.objection, c.soft = "it lost its link long before the master failed", true
	default:
		c.sound = true
	}
	if c.Priority == 0 && (c.sound || c.soft) {
		c.objection, c.soft = "its priority is 0", false
	}
	return c
}

// staleBy reports whether a replica that lost its link at one time had missed too much by the other.
func (v view) staleBy(lost, then time.Time) bool {
	return then.Sub(lost) > staleFactor*v.m.Settings.DownAfter+time.Second
}

// plausible reports whether a node holds the master's data although its replication ID does not show it.
func (v view) plausible(c contender) bool {
	info, master := c.info, v.nodes[v.m.Addr].Info
	synced := info.LinkUp || info.LinkDown != redisnode.NeverLinked && info.Offset > 1
	switch {
	case len(v.m.Lineage) == 0 && info.IsMaster:
		// Nothing is on record, and other replicas have gone over to this one.
		return slices.ContainsFunc(info.Replicas, func(a redisnode.Attached) bool { return v.knows(a.Addr) })
	case info.IsMaster || !v.knows(info.Upstream):
		return false
	case len(v.m.Lineage) == 0:
		return synced || info.Keys > 0
	case master != nil && !master.HasBacklog && !lineage.Restarted(v.m, master):
		// The master took a new ID for its first replica after it was last seen.
		return synced && v.followsMaster(info)
	case master != nil && master.ReplID == info.ReplID && v.info(v.m.Addr) == nil:
		// It has copied a restarted master, which died again before the group had accepted it.
		return info.RunID == c.RunID
	}
	return lineage.Reloaded(c.Node, info)
}

// linkLost returns when a replica last had a link, or zero if it has one or nobody knows.
func (v view) linkLost(c contender) time.Time {
	switch {
	case c.info.IsMaster || c.info.LinkDown == redisnode.NeverLinked:
		return c.GoneSince.Std()
	case c.info.LinkUp:
		return time.Time{}
	}
	return c.info.At.Add(-c.info.LinkDown)
}

// lastAlive returns the latest evidence that the master was serving its data.
func (v view) lastAlive() time.Time {
	var evidence []time.Time
	if o := v.nodes[v.m.Addr]; o.Info != nil && o.Info.IsMaster && !lineage.Restarted(v.m, o.Info) {
		evidence = append(evidence, o.LastValid)
	}
	for _, r := range v.m.Replicas {
		// A link that is up proves little: it outlives a frozen master by repl-timeout.
		if info := v.info(r.Addr); info != nil && v.followsMaster(info) && lineage.Of(v.m, info).Latest(v.m) && info.LinkDown > redisnode.NeverLinked && !info.LinkUp {
			evidence = append(evidence, info.At.Add(-info.LinkDown))
		}
	}
	return slices.MaxFunc(append(evidence, time.Time{}), time.Time.Compare)
}

// choose picks the replica to promote: the lowest priority, then the most data, then the lowest run ID.
func (v view) choose(w wish) choice {
	var all []contender
	var freshest contender
	for _, r := range v.m.Replicas {
		c := v.contender(r)
		if c.sound && c.position.Known() && (freshest.info == nil || c.position.Compare(freshest.position) > 0) {
			freshest = c
		}
		all = append(all, c)
	}
	var result choice
	for i := range all {
		c := &all[i]
		switch wanted := v.leadsTo(w.wanted, c.Node); {
		case wanted && c.soft && w.force:
			result.note, c.objection = fmt.Sprintf("forced: %s was promoted although %s", c.Addr, c.objection), ""
		case wanted && c.soft:
			c.objection += " (-force overrides)"
		case !w.wanted.IsZero() && !wanted:
			c.objection = cmp.Or(c.objection, notWanted)
		}
		if c.objection == "" {
			c.handicap = v.handicap(*c, freshest)
		}
	}
	slices.SortStableFunc(all, rank)
	for i, c := range all {
		candidate := fsm.Candidate{Addr: c.Addr, Priority: c.Priority, PassedOver: c.objection}
		if c.info != nil {
			candidate.Offset = c.info.Offset
		}
		if i > 0 && c.objection == "" {
			candidate.PassedOver = outranked(c, all[0])
		}
		result.candidates = append(result.candidates, candidate)
	}
	if len(all) == 0 || all[0].objection != "" {
		return result
	}
	best := all[0]
	result.to, result.runID = best.Addr, best.info.RunID
	switch {
	case v.serving() != nil:
		result.source = v.m.Addr
	case freshest.info != nil && !best.info.IsMaster && freshest.position.Compare(best.position) > 0:
		result.source = freshest.Addr
	}
	return result
}

// The handicaps, from the most favoured.
const (
	// promotedAlready is a master with all the data, which may have taken writes since.
	promotedAlready = iota - 1
	none
	// failedBefore could not be promoted last time, or cannot catch up with a master that is serving.
	failedBefore
	// diverged is a master that lacks data, a node that would need a full sync with a
	// master that is serving, or one whose data has no place in the history.
	diverged
)

func (v view) handicap(c, freshest contender) int {
	serving := v.serving() != nil
	last := lastFailover(v.m)
	switch {
	case last != nil && last.Step() == fsm.StepAborted && last.To == c.Addr && !c.info.IsMaster && last.Cause != fsm.CauseManual:
		return failedBefore
	case c.info.IsMaster && !serving && (freshest.info == nil || c.position.Compare(freshest.position) >= 0):
		return promotedAlready
	case c.info.IsMaster || serving && c.position.Forked || !c.position.Known() && freshest.info != nil:
		return diverged
	case serving && !c.info.LinkUp:
		return failedBefore
	}
	return none
}

func lastFailover(m *fsm.Master) *fsm.Failover {
	if len(m.History) == 0 {
		return nil
	}
	return m.History[len(m.History)-1]
}

func rank(a, b contender) int {
	if a.objection != "" || b.objection != "" {
		return cmp.Compare(min(len(a.objection), 1), min(len(b.objection), 1))
	}
	return cmp.Or(
		cmp.Compare(a.handicap, b.handicap),
		cmp.Compare(a.Priority, b.Priority),
		b.position.Compare(a.position),
		cmp.Compare(b.info.Offset, a.info.Offset),
		cmp.Compare(a.info.RunID, b.info.RunID),
	)
}

func outranked(c, best contender) string {
	switch {
	case best.handicap == promotedAlready && c.handicap != promotedAlready:
		return "the chosen one was promoted already"
	case c.handicap == failedBefore && best.handicap != failedBefore:
		return "it has no link, or failed the last attempt"
	case c.handicap != best.handicap:
		return "its data has left the master's history"
	case c.Priority != best.Priority:
		return "it has a higher priority number"
	case c.position != best.position || c.info.Offset != best.info.Offset:
		return lowerOffset
	}
	return "it has a higher run ID"
}
