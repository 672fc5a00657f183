package judge

import (
	"fmt"
	"strings"
	"time"
)

// Verdict holds a story's grade on each count.
type Verdict map[Count]Grade

// Grade returns the most serious of the grades.
func (v Verdict) Grade() Grade {
	worst := Equal
	for _, grade := range v {
		worst = max(worst, grade)
	}
	return worst
}

// String lists the counts that are not equal.
func (v Verdict) String() string {
	var parts []string
	for _, count := range Counts() {
		if v[count] != Equal {
			parts = append(parts, fmt.Sprintf("%s %s", count, v[count]))
		}
	}
	if len(parts) == 0 {
		return Equal.String()
	}
	return strings.Join(parts, "; ")
}

// Story judges all plays of a story, of which each product needs one at least.
// Both have chance in them. So a play of sentineld is worse, or better, only if
// it is so beside every play of the peer, and a story is worse only if two plays are.
func Story(ours, peer []Outcome, terms Terms) Verdict {
	verdict := Verdict{}
	for _, count := range Counts() {
		plays := map[Grade]int{}
		for _, play := range ours {
			grade := besideAll(count, play, peer, terms)
			plays[grade]++
			verdict[count] = max(verdict[count], grade)
		}
		switch {
		case plays[Worse] == 1:
			verdict[count] = WorseOnce
		case verdict[count] == Better && plays[Equal] > 0:
			verdict[count] = Equal
		}
	}
	return verdict
}

func besideAll(count Count, play Outcome, peer []Outcome, terms Terms) Grade {
	mildest, better := Worse, 0
	for _, other := range peer {
		grade := Compare(count, play, other, terms)
		if grade == Better {
			better++
			grade = Equal
		}
		mildest = min(mildest, grade)
	}
	if better == len(peer) {
		return Better
	}
	return mildest
}

// Plays is how often each product plays a story.
type Plays struct{ Ours, Peer int }

// Rounds returns how the plays add up while a story still looks worse.
func Rounds() []Plays { return []Plays{{1, 1}, {1, 3}, {3, 3}, {3, 6}} }

// String sums the outcome up in a line.
func (o Outcome) String() string {
	var all Writes
	for _, w := range o.Writes {
		all.Acknowledged += w.Acknowledged
		all.Lost += w.Lost
	}
	return fmt.Sprintf("served %t, astray %d, outage %v, masters %d, lost %d of %d keys, repeated switches %d",
		o.Served, o.Astray, o.Outage.Round(100*time.Millisecond), o.Masters, all.Lost, all.Acknowledged, o.Repeats)
}
