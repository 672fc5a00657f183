package topology

import (
	"strings"
	"testing"

	"sentineld/fsm"
)

func sceneAfter(t *testing.T, story string) *scene {
	s := newScene(t)
	for command := range strings.SplitSeq("run; "+story, ";") {
		s.do(strings.Fields(command))
	}
	return s
}

func failoverAt(step fsm.Step, from, to string) *fsm.Failover {
	f := &fsm.Failover{From: at(from), Stamps: []fsm.Stamp{{Step: step}}}
	if to != "" {
		f.To = at(to)
	}
	return f
}

func TestANodeStartsOnlyInTheRoleThatKeepsTheData(t *testing.T) {
	for _, c := range []struct {
		name, story, node string
		failover          *fsm.Failover
		noQuorum          bool
		want              Role
	}{
		{name: "a replica", story: "B exits", node: "B", want: StartAsReplica},
		{name: "a replica before its master", story: "A exits; B exits", node: "B", want: StartInStandby},
		{name: "the same during a pause", story: "pause; A exits; B exits", node: "B", want: StartAsReplica},
		{name: "a replica during a switch", story: "B exits", node: "B", failover: failoverAt(fsm.StepSelected, "A", "B"), want: AwaitSwitch},
		{name: "a master whose replicas run", story: "A exits", node: "A", want: AwaitFailover},
		{name: "the same while the failover is retried", story: "A exits; pass 1h", node: "A", want: AwaitFailover},
		{name: "the same before the votes are in", story: "A exits", node: "A", noQuorum: true, want: AwaitFailover},
		{name: "the same if they never come", story: "A exits; pass 5s", node: "A", noQuorum: true, want: StartInStandby},
		{name: "a master whose replicas lag", story: "A has offset=150; A exits", node: "A", want: StartInStandby},
		{name: "a master whose replicas have priority 0", story: "B has priority=0; C has priority=0; A exits", node: "A", want: StartInStandby},
		{name: "a master after a cold start", story: "A exits; B starts rdb=now:100; C exits", node: "A", want: StartInStandby},
		{name: "a master that is paused", story: "pause; A exits", node: "A", want: StartAsMaster},
		{name: "a second master at one address", story: "pass 1s", node: "A", want: AwaitOther},
	} {
		s := sceneAfter(t, c.story)
		s.m.Failover = c.failover
		if c.noQuorum {
			s.m.Votes, s.m.ODownSince = nil, 0
		}
		if got := s.view().StartAs(at(c.node)); got != c.want {
			t.Errorf("%s: got role %d, want %d", c.name, got, c.want)
		}
	}
}

func TestANodeStopsOnlyWhenNoSwitchNeedsIt(t *testing.T) {
	for _, c := range []struct {
		name, story, node string
		failover          *fsm.Failover
		want              Role
	}{
		{name: "a replica", story: "pass 1s", node: "B", want: StopNow},
		{name: "a master", story: "pass 1s", node: "A", want: SwitchFirst},
		{name: "a master that is paused", story: "pause", node: "A", want: StopNow},
		{name: "a master in standby", story: "A exits; A starts standby", node: "A", want: StopNow},
		{name: "a replica that may yet be chosen", story: "pass 1s", node: "C", failover: failoverAt(fsm.StepAuthorized, "A", ""), want: AwaitSwitch},
		{name: "the chosen replica", story: "pass 1s", node: "B", failover: failoverAt(fsm.StepSelected, "A", "B"), want: AwaitSwitch},
		{name: "another replica", story: "pass 1s", node: "C", failover: failoverAt(fsm.StepSelected, "A", "B"), want: StopNow},
		{name: "the old master before it follows", story: "pass 1s", node: "B", failover: failoverAt(fsm.StepSwitched, "B", "A"), want: AwaitSwitch},
	} {
		s := sceneAfter(t, c.story)
		s.m.Failover = c.failover
		if got := s.view().StopAs(at(c.node)); got != c.want {
			t.Errorf("%s: got role %d, want %d", c.name, got, c.want)
		}
	}
}

func TestTwoHostNamesAreTwoNodesEvenIfTheyResolveAlike(t *testing.T) {
	s := newScene(t)
	v := New(s.m, s.seen, Scope{Same: func(a, b fsm.Addr) bool { return a.Host != "B" && b.Host != "B" }}, s.now)
	for reported, want := range map[string]string{"D": "D", "C": "C", "127.0.0.1": "A"} {
		if got := v.Recorded(at(reported)); got != at(want) {
			t.Errorf("%s is taken for %s, want %s", reported, got, want)
		}
	}
}
