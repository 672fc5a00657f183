// Package judge compares how sentineld and redis-sentinel came out of one
// story. It does no I/O and imports nothing from the project.
package judge

import "time"

// Outcome is what could be seen from outside in one play of a story.
type Outcome struct {
	// Served says that in the end most agents named a master that took writes.
	Served bool
	// Astray counts the agents and clients that in the end had no such master.
	Astray int
	// Outage is the longest time without service. OutageWithMajority is the same by a clock that
	// stands still while the story has half of the agents, or more, down.
	Outage, OutageWithMajority time.Duration
	// Masters counts the nodes that were masters in the end.
	Masters int
	// Writes has an entry for each step of the story, in order. It is empty if no master was left to read.
	Writes []Writes
	// RestoreUndone says that the master does not hold a backup that was put on it on purpose.
	RestoreUndone bool
	// Repeats counts the switches that followed another with nothing happening in between.
	Repeats int
}

// Writes counts the keys whose last acknowledged change was made in one step,
// and those of them that the final master has in an older state.
type Writes struct{ Acknowledged, Lost int }

// Terms are what the judge must know of the story.
type Terms struct {
	// Slack is how much longer an outage may last and still count as equal.
	Slack time.Duration
	// Regrouping is how long sentineld may need to get a majority back.
	Regrouping time.Duration
	// StartNeedsMajority says that sentineld's nodes are under `sentineld run`, which starts no
	// server without a majority of the agents.
	StartNeedsMajority bool
	// Restored says that older data was put on the master on purpose.
	Restored bool
	// DataOverService says that sentineld was told to wait for data for ever, and may have had cause to.
	DataOverService bool
}

// Count is one of the things in which sentineld must be no worse.
type Count string

// The four counts.
const (
	Service   Count = "service"
	OneMaster Count = "one master"
	Data      Count = "data"
	Calm      Count = "calm"
)

// Counts returns the four counts.
func Counts() []Count { return []Count{Service, OneMaster, Data, Calm} }

// Grade says how sentineld did beside the peer. A greater one is more serious.
type Grade int

// The grades. The three in the middle are the documented exceptions.
const (
	Equal Grade = iota
	Better
	NoMajority
	RestoredOnPurpose
	ChoseData
	// WorseOnce is a play that was worse, in a story whose other plays were not.
	WorseOnce
	Worse
)

func (g Grade) String() string {
	return [...]string{"equal", "better", "exception: no majority", "exception: restored on purpose",
		"exception: data over service", "worse once", "worse"}[g]
}

const (
	// keyTolerance is what the steady clients write in about two seconds. A step that writes changes far more.
	keyTolerance = 15
	// repeatTolerance allows for one switch that was due and one that put it right.
	repeatTolerance = 1
)

// Compare grades one play of sentineld against one of the peer.
func Compare(count Count, ours, peer Outcome, terms Terms) Grade {
	switch count {
	case Service:
		return service(ours, peer, terms)
	case OneMaster:
		return fewerIsBetter(max(ours.Masters, 1), max(peer.Masters, 1), 0)
	case Data:
		return data(ours, peer, terms)
	default:
		return fewerIsBetter(ours.Repeats, peer.Repeats, repeatTolerance)
	}
}

func fewerIsBetter[N int | float64 | time.Duration](ours, peer, tolerance N) Grade {
	switch {
	case ours > peer+tolerance:
		return Worse
	case peer > ours+tolerance:
		return Better
	}
	return Equal
}

func service(ours, peer Outcome, terms Terms) Grade {
	var grade Grade
	switch {
	case !ours.Served && !peer.Served:
		return Equal
	case !peer.Served:
		return Better
	case !ours.Served:
		grade = Worse
	case ours.Astray > peer.Astray:
		return Worse
	default:
		grade = max(fewerIsBetter(ours.Astray, peer.Astray, 0), fewerIsBetter(ours.Outage, peer.Outage, terms.Slack))
	}
	switch {
	case grade != Worse:
		return grade
	case ours.Served && ours.Outage <= peer.Outage+terms.Slack+terms.Regrouping:
		return NoMajority
	case ours.Served && terms.StartNeedsMajority && ours.OutageWithMajority <= peer.OutageWithMajority+terms.Slack:
		return NoMajority
	case terms.DataOverService:
		return ChoseData
	}
	return Worse
}

// data compares the shares of each step's writes that were lost, because a
// step may last longer under one product, and take more writes.
func data(ours, peer Outcome, terms Terms) Grade {
	if terms.Restored {
		if ours.RestoreUndone && !peer.RestoreUndone {
			return RestoredOnPurpose
		}
		return Equal
	}
	if !ours.Served && !peer.Served {
		return Equal
	}
	var excess float64
	holdsNewer := false
	for i := range min(len(ours.Writes), len(peer.Writes)) {
		a, b := ours.Writes[i], peer.Writes[i]
		both := min(a.Acknowledged, b.Acknowledged)
		if both == 0 {
			continue
		}
		more := (a.lostShare() - b.lostShare()) * float64(both)
		excess += more
		if step := fewerIsBetter(more, 0, keyTolerance); step != Equal {
			holdsNewer = step == Better
		}
	}
	grade := fewerIsBetter(excess, 0, keyTolerance)
	if grade == Worse && holdsNewer {
		return Equal
	}
	return grade
}

func (w Writes) lostShare() float64 { return float64(w.Lost) / float64(w.Acknowledged) }
