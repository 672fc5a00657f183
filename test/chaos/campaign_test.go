//go:build netns

package main

import (
	"fmt"
	"slices"
	"testing"

	"sentineld/test/chaos/history"
)

func TestAShortSeededCampaignBreaksNoRule(t *testing.T) {
	t.Parallel()
	const rounds = 6
	for _, plan := range (mode{}).planLabs(1, 2*rounds, 0) {
		t.Run(fmt.Sprint(plan.agents, " agents"), func(t *testing.T) {
			t.Parallel()
			var h history.History
			runLab(t, plan, &h, t.Output())
			if len(h.Rounds) != rounds || len(h.Switches()) == 0 || len(h.Sessions) < plan.agents || len(h.Rounds[0].Kept) == 0 {
				t.Errorf("the checker saw too little: %d rounds, %d switches, %d sessions", len(h.Rounds), len(h.Switches()), len(h.Sessions))
			}
		})
	}
}

func describe(p labPlan) (faults []string) {
	for _, f := range slices.Concat(p.rounds...) {
		faults = append(faults, fmt.Sprint(f.kind.name, f.start, f.lasts, f.seed, p.quorum, p.join))
	}
	return faults
}

func TestEachLabOfACampaignIsPlannedAgainFromItsOwnSeed(t *testing.T) {
	labs, total := (mode{}).planLabs(7, 50, 0), 0
	for i, p := range labs {
		total += len(p.rounds)
		if again := (mode{}).planLabs(p.seed, len(p.rounds), p.agents); len(again) != 1 || !slices.Equal(describe(p), describe(again[0])) {
			t.Errorf("%s gives another plan", p)
		}
		if i > 0 && describe(p)[0] == describe(labs[0])[0] {
			t.Errorf("%s repeats the first lab", p)
		}
	}
	if total != 50 {
		t.Errorf("planned %d rounds of 50", total)
	}
}

func TestALongPlanHasEveryKindOfFaultAndNoEmptyRound(t *testing.T) {
	seen, durable := map[string]bool{}, mode{durable: true}
	for _, round := range durable.planLab(1, 300, 3).rounds {
		if len(round) == 0 {
			t.Error("a round is empty")
		}
		for _, f := range round {
			seen[f.kind.name] = true
		}
	}
	if len(seen) != len(durable.faultKinds()) {
		t.Errorf("only %v occur", seen)
	}
}
