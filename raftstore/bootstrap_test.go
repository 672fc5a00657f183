package raftstore

import (
	"math/rand/v2"
	"testing"

	"sentineld/fsm"
)

func formingAgent(id string, expect int) sighting {
	return sighting{description: description{Member: fsm.Member{ID: id}, Expect: expect, Willing: true}, eligible: true}
}

func groupMember(group, leader string, voters int) sighting {
	return sighting{description: description{Group: group, Leader: fsm.Member{ID: leader}, Voters: voters}, eligible: true}
}

func TestTheLowestIDFoundsAGroupOnlyWhenNoneIsInSight(t *testing.T) {
	unwilling, unheard := formingAgent("c", 2), groupMember("g", "x", 3)
	unwilling.Willing, unheard.eligible = false, false
	for name, test := range map[string]struct {
		expect int
		others []sighting
		found  bool
		join   string
	}{
		"alone with quorum 1":      {expect: 1, found: true},
		"too few":                  {expect: 3, others: []sighting{formingAgent("c", 3)}},
		"enough":                   {expect: 2, others: []sighting{formingAgent("c", 2)}, found: true},
		"a lower ID":               {expect: 2, others: []sighting{formingAgent("a", 2)}},
		"no opinion anywhere":      {others: []sighting{formingAgent("c", 0)}},
		"another's opinion":        {others: []sighting{formingAgent("c", 2)}, found: true},
		"an unwilling agent":       {expect: 2, others: []sighting{unwilling}},
		"a group without a leader": {expect: 1, others: []sighting{groupMember("g", "", 3)}},
		"a group only heard of":    {expect: 1, others: []sighting{unheard}, found: true},
		"two groups":               {expect: 1, others: []sighting{groupMember("f", "x", 1), groupMember("g", "y", 3)}, join: "g"},
	} {
		p, join := planFor(formingAgent("b", test.expect).description, test.others), ""
		if p.join != nil {
			join = p.join.Group
		}
		if p.bootstrap != test.found || join != test.join {
			t.Errorf("%s: founds %v and joins %q, want %v and %q", name, p.bootstrap, join, test.found, test.join)
		}
	}
}

func TestOfTwoGroupsWithLeadersExactlyOneOutranksTheOther(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 1000 {
		a, b := groupMember(newID(), "x", 1+random.IntN(5)), groupMember(newID(), "y", 1+random.IntN(5))
		if a.outranks(b.description) == b.outranks(a.description) || a.Voters == 1 && b.Voters > 1 && a.outranks(b.description) {
			t.Fatalf("%+v and %+v", a, b)
		}
	}
}

func TestAGroupIsGivenUpOnlyWhenARelatedOneHoldsItsMajorityOfAddresses(t *testing.T) {
	addresses := []fsm.Addr{{Port: 1}, {Port: 2}, {Port: 3}}
	at := func(port int, group string, related bool) sighting {
		s := groupMember(group, "x", 2)
		s.Addr.Port, s.related = port, related
		return s
	}
	for name, test := range map[string]struct {
		sightings []sighting
		want      bool
	}{
		"two addresses":      {[]sighting{at(2, "new", true), at(3, "new", true)}, true},
		"one address":        {[]sighting{at(2, "new", true), at(4, "new", true)}, false},
		"its own members":    {[]sighting{at(2, "own", true), at(3, "own", true)}, false},
		"another deployment": {[]sighting{at(2, "new", false), at(3, "new", false)}, false},
	} {
		if got := addressesTakenOver("own", addresses, test.sightings); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestAPromiseIsExclusive(t *testing.T) {
	var p promise
	for i, founder := range []string{"a", "a", "b"} {
		if err := p.give(founder); (err == nil) != (founder == "a") {
			t.Errorf("request %d, from %s: got %v", i, founder, err)
		}
	}
}
