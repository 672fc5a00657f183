//go:build netns

package main

import (
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"sentineld/test/chaos/history"
	"sentineld/test/harness"
	"sentineld/test/netns"
)

// cutOffMaster is a round in which the master and one agent are cut off for long enough to be replaced.
func cutOffMaster() []plannedFault {
	isolate := func(l *lab, _ *rand.Rand) injection {
		side := l.Hosts(l.master().Node, l.Followers()[0].Node)
		return injection{ips(side), l.cut(netns.Partition(side, l.Lab.Others(side...)))}
	}
	return []plannedFault{{kind: faultKind{name: "cut-off-master", inject: isolate}, lasts: 4 * downAfter}}
}

func TestAShortDurableCampaignBreaksNoRule(t *testing.T) {
	t.Parallel()
	plan := mode{durable: true}.planLab(1, 5, 3)
	plan.rounds = append(plan.rounds, cutOffMaster())
	var h history.History
	runLab(t, plan, &h, t.Output())
	if len(h.Rounds) != len(plan.rounds) || len(h.Switches()) == 0 || len(h.Rounds[0].Kept) == 0 || len(h.Rounds[0].Operations) == 0 {
		t.Errorf("the checker saw too little: %d rounds, %d switches", len(h.Rounds), len(h.Switches()))
	}
}

func TestWithoutTheSettingTheDurableCampaignFindsLosses(t *testing.T) {
	t.Parallel()
	plan := mode{durable: true, without: withoutSetting}.planLab(1, 0, 3)
	plan.rounds = append(plan.rounds, cutOffMaster(), cutOffMaster())
	var h history.History
	err := harness.Run(t.Context(), "control", io.Discard, func(run harness.T) { runLab(expectingFailure{run}, plan, &h, t.Output()) })
	harness.Must(t, err)
	found := history.Check(&h)
	for _, rule := range []history.Rule{history.DurableWrites, history.Linearizable} {
		if !slices.ContainsFunc(found, func(v history.Violation) bool { return v.Rule == rule }) {
			t.Errorf("%s was not broken: found %v", rule, found)
		}
	}
}

// expectingFailure lets a lab break rules without keeping its logs.
type expectingFailure struct{ harness.T }

func (expectingFailure) Errorf(string, ...any) {}
