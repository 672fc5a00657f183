package judge

import (
	"slices"
	"testing"
	"time"
)

const s = time.Second

// sound returns a play that ended well, after the changes to it.
func sound(changes ...func(*Outcome)) Outcome {
	o := Outcome{Served: true, Outage: 3 * s, Masters: 1, Writes: []Writes{{100, 0}, {100, 0}, {40, 0}}}
	for _, change := range changes {
		change(&o)
	}
	return o
}

func unserved(o *Outcome) { o.Served, o.Astray, o.Outage, o.Writes = false, 5, 25*s, nil }
func astray(o *Outcome)   { o.Astray++ }
func split(o *Outcome)    { o.Masters++ }
func undone(o *Outcome)   { o.RestoreUndone = true }

func outage(d time.Duration) func(*Outcome) { return outageOf(d, d) }
func repeats(n int) func(*Outcome)          { return func(o *Outcome) { o.Repeats = n } }
func writes(w ...Writes) func(*Outcome)     { return func(o *Outcome) { o.Writes = w } }

func outageOf(all, withMajority time.Duration) func(*Outcome) {
	return func(o *Outcome) { o.Outage, o.OutageWithMajority = all, withMajority }
}

func lost(a, b, c int) func(*Outcome) { return writes(Writes{100, a}, Writes{100, b}, Writes{40, c}) }

func TestOnePlayIsGradedOnEachCount(t *testing.T) {
	plain := Terms{Slack: 6 * s}
	regrouping := Terms{Slack: 6 * s, Regrouping: 20 * s}
	forever := Terms{Slack: 6 * s, DataOverService: true}
	underRun := Terms{Slack: 6 * s, StartNeedsMajority: true}
	restored := Terms{Slack: 6 * s, Restored: true}
	for _, c := range []struct {
		name       string
		ours, peer Outcome
		terms      Terms
		want       Verdict
	}{
		{"alike", sound(), sound(), plain, nil},
		{"no master", sound(unserved), sound(), plain, Verdict{Service: Worse}},
		{"no master under the peer", sound(), sound(unserved), plain, Verdict{Service: Better}},
		{"no master under either", sound(unserved), sound(unserved, outage(s)), plain, nil},
		{"no data is served under either", sound(unserved, lost(100, 0, 0)), sound(unserved, lost(0, 0, 0)), plain, nil},
		{"a little later", sound(outage(9 * s)), sound(), plain, nil},
		{"much later", sound(outage(10 * s)), sound(), plain, Verdict{Service: Worse}},
		{"much sooner", sound(), sound(outage(10 * s)), plain, Verdict{Service: Better}},
		{"an agent names a replica", sound(astray), sound(outage(20 * s)), plain, Verdict{Service: Worse}},
		{"much later, with fewer astray", sound(outage(10 * s)), sound(astray), plain, Verdict{Service: Worse}},
		{"two masters", sound(split), sound(), plain, Verdict{OneMaster: Worse}},
		{"two masters under both", sound(split), sound(split), plain, nil},
		{"no node is a master under the peer", sound(), Outcome{}, plain, Verdict{Service: Better}},
		{"the last few writes lost", sound(lost(0, 0, 15)), sound(), plain, nil},
		{"a step's writes lost", sound(lost(0, 100, 0)), sound(), plain, Verdict{Data: Worse}},
		{"a few writes lost in every step", sound(lost(10, 10, 10)), sound(), plain, Verdict{Data: Worse}},
		{"an empty master replaced", sound(lost(0, 0, 5)), sound(lost(100, 100, 0)), plain, Verdict{Data: Better}},
		{"newer data in place of older", sound(lost(100, 0, 0)), sound(lost(0, 0, 40)), plain, nil},
		{"older data in place of newer", sound(lost(0, 100, 0)), sound(lost(40, 0, 0)), plain, Verdict{Data: Worse}},
		{"a longer step loses the same share", sound(writes(Writes{200, 200})), sound(writes(Writes{50, 50})), plain, nil},
		{"writes that the peer never took", sound(writes(Writes{100, 100})), sound(writes(Writes{})), plain, nil},
		{"one switch more", sound(repeats(1)), sound(), plain, nil},
		{"switch after switch", sound(repeats(2)), sound(), plain, Verdict{Calm: Worse}},
		{"late while regrouping", sound(outage(25 * s)), sound(), regrouping, Verdict{Service: NoMajority}},
		{"later than regrouping takes", sound(outage(30 * s)), sound(), regrouping, Verdict{Service: Worse}},
		{"never regrouped", sound(unserved), sound(), regrouping, Verdict{Service: Worse}},
		{"regrouping excuses no loss", sound(lost(0, 100, 0)), sound(), regrouping, Verdict{Data: Worse}},
		{"not started while the agents were down", sound(outageOf(20*s, 9*s)), sound(outage(3 * s)), underRun, Verdict{Service: NoMajority}},
		{"started late after they were back", sound(outageOf(20*s, 10*s)), sound(outage(3 * s)), underRun, Verdict{Service: Worse}},
		{"never started", sound(unserved), sound(), underRun, Verdict{Service: Worse}},
		{"agents that are down stop no plain node", sound(outageOf(20*s, s)), sound(), plain, Verdict{Service: Worse}},
		{"waiting for ever", sound(unserved), sound(), forever, Verdict{Service: ChoseData}},
		{"waiting for ever excuses no second master", sound(split), sound(), forever, Verdict{OneMaster: Worse}},
		{"a restore undone", sound(undone), sound(lost(100, 100, 0)), restored, Verdict{Data: RestoredOnPurpose}},
		{"a restore kept", sound(lost(100, 100, 0)), sound(lost(100, 100, 0)), restored, nil},
	} {
		for _, count := range Counts() {
			if got := Compare(count, c.ours, c.peer, c.terms); got != c.want[count] {
				t.Errorf("%s: %s is %s, want %s", c.name, count, got, c.want[count])
			}
		}
	}
}

func TestChanceDoesNotDecideAStory(t *testing.T) {
	good, bad := sound(), sound(unserved)
	for _, c := range []struct {
		name       string
		ours, peer []Outcome
		want       string
	}{
		{"one bad play", []Outcome{bad}, []Outcome{good}, "service worse once"},
		{"the peer has bad plays too", []Outcome{bad, bad}, []Outcome{good, bad, good}, "equal"},
		{"it does not happen again", []Outcome{bad, good, good}, []Outcome{good, good}, "service worse once"},
		{"it happens again", []Outcome{bad, good, bad}, []Outcome{good, good}, "service worse"},
		{"the peer is bad in another way", []Outcome{bad, bad}, []Outcome{sound(split)}, "service worse; one master better"},
		{"always better", []Outcome{good, good}, []Outcome{bad, bad}, "service better"},
		{"better than some", []Outcome{good}, []Outcome{bad, good}, "equal"},
		{"sometimes better", []Outcome{good, bad}, []Outcome{bad}, "equal"},
	} {
		if got := Story(c.ours, c.peer, Terms{}).String(); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestAStoryThatIsWorseOnOneCountIsWorse(t *testing.T) {
	if got := (Verdict{Service: NoMajority, Data: Worse, Calm: Better}).Grade(); got != Worse {
		t.Errorf("got %s", got)
	}
}

func TestAKeyIsLostIfItIsOlderThanItsLastAcknowledgedChange(t *testing.T) {
	var l Ledger
	for _, key := range []string{"kept", "missing", "stale", "newer", "deleted", "revived", "doubtful"} {
		l.Acknowledged(0, Change{Key: key, Version: 1})
	}
	l.Acknowledged(1, Change{Key: "stale", Version: 2})
	l.Unanswered(Change{Key: "newer", Version: 2})
	l.Acknowledged(2, Change{Key: "deleted", Version: 2, Delete: true})
	l.Acknowledged(2, Change{Key: "revived", Version: 2, Delete: true})
	l.Unanswered(Change{Key: "doubtful", Version: 2, Delete: true})
	got := l.Audit(3, map[string]int{"kept": 1, "stale": 1, "newer": 2, "revived": 1})
	if want := []Writes{{3, 1}, {1, 1}, {2, 1}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAnEmptyMasterGetsNoCreditForDeletes(t *testing.T) {
	var l Ledger
	l.Acknowledged(0, Change{Key: "old", Version: 1})
	l.Acknowledged(1, Change{Key: "new", Version: 2})
	l.Acknowledged(1, Change{Key: "deleted", Version: 3, Delete: true})
	for _, c := range []struct {
		name string
		held map[string]int
		want []Writes
	}{
		{"whole", map[string]int{"old": 1, "new": 2}, []Writes{{1, 0}, {2, 0}}},
		{"an old snapshot", map[string]int{"old": 1, "deleted": 1}, []Writes{{1, 0}, {2, 2}}},
		{"empty", nil, []Writes{{1, 1}, {2, 2}}},
	} {
		if got := l.Audit(2, c.held); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}
