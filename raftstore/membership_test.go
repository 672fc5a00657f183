package raftstore

import (
	"testing"
	"time"
)

func TestASilentVoterIsRemovedOnlyAboveTheFloor(t *testing.T) {
	for _, test := range []struct {
		voters, floor      int
		silence, deadAfter time.Duration
		want               bool
	}{
		{3, 3, time.Hour, time.Minute, false},
		{5, 5, time.Hour, time.Minute, false},
		{5, 3, time.Hour, time.Minute, true},
		{5, 3, time.Hour, 0, false},
		{5, 3, 2 * surplusAfter, time.Minute, false},
		{4, 3, 2 * surplusAfter, time.Minute, true},
		{4, 3, surplusAfter / 2, time.Minute, false},
	} {
		if got := voterExpired(test.voters, test.floor, test.silence, test.deadAfter); got != test.want {
			t.Errorf("%+v: got %v", test, got)
		}
	}
}

func TestANewcomerTakesThePlaceOfADeadVoterAndOfNoLiveOne(t *testing.T) {
	const waited = 100 * time.Millisecond
	live := voterStatus{id: "live"}
	for name, test := range map[string]struct {
		voters  []voterStatus
		want    string
		decided bool
	}{
		"all alive":          {[]voterStatus{live, live}, "", true},
		"just gone quiet":    {[]voterStatus{live, {id: "a", silence: time.Second}}, "", false},
		"at the same place":  {[]voterStatus{{id: "a", silence: time.Hour}, {id: "b", silence: time.Second, sameAddr: true}}, "b", true},
		"the longest silent": {[]voterStatus{{id: "a", silence: time.Minute}, {id: "b", silence: time.Hour}}, "b", true},
	} {
		if got, decided := voterToReplace(test.voters, waited); got != test.want || decided != test.decided {
			t.Errorf("%s: got %q, %v", name, got, decided)
		}
	}
}
