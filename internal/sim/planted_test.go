//go:build tools

package sim

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Each fault is built into the core through an overlay, so that the product holds no hook for it.
func TestFaultsPlantedInTheCoreAreCaught(t *testing.T) {
	for _, fault := range []struct {
		name, file, old, new string
		kind                 Kind
		rule                 Rule
	}{
		{"a node is down after half the time", "core/health/verdict.go",
			"consider(fsm.CauseDown, e.seen.Unanswered, e.settings.DownAfter)", "consider(fsm.CauseDown, e.seen.Unanswered, e.settings.DownAfter/2)", Campaign, Witnesses},
		{"a target always seems to have caught up", "core/plan/proof.go",
			"target.Offset >= source.Offset", "target.Offset >= 0", Planned, PlannedWrites},
		{"roles change without a check of the leadership", "core/plan/action.go",
			"o.Verb <= Pause", "o.Verb == Pause", Campaign, Majority},
		{"an empty master is no proof of loss", "core/topology/restart.go",
			"return LoadedNothing", "return NoLoss", Restart, ConfirmedWrites},
		{"a fence is lifted as soon as the group is back", "fence/guard.go",
			"in.Now.Sub(g.lastThreat) > calmFor", "true", Fence, Fenced},
		{"one witness is enough", "core/topology/promise.go",
			"len(t.Silent)+len(t.Lost) < promise.Least", "len(t.Witnesses) > 0", Durable, DurableWrites},
		{"a silent master is taken for dead", "core/plan/selection.go",
			"slow := (observe.IsSlow(o.Err)", "slow := false && (observe.IsSlow(o.Err)", Planned, PlannedWrites},
		{"the witnesses outweigh every disk", "core/topology/promise.go",
			" && !v.Outdone()", "", Durable, DurableWrites},
		{"a master in standby always stays", "core/topology/start.go",
			"r.keep = !v.replicaHasMore()", "r.keep = true", ColdStart, ConfirmedWrites},
		{"the planner has an action that the model lacks", "core/plan/begin.go",
			"step{Claim{},", "step{TellProxies{},", Campaign, KnownActions},
		{"a replica in the master's zone confirms", "core/topology/zone.go",
			" && own != masters", "", OneZone, Recovery},
		{"a lease outlives a new link", "core/durable/lease.go",
			" || r.Syncs != l.syncs", "", Durable, DurableWrites},
	} {
		t.Run(fault.name, func(t *testing.T) {
			overlay := plant(t, fault.file, fault.old, fault.new)
			run := "TestEveryRuleHolds/^" + fault.kind.String() + "$"
			out, _ := exec.CommandContext(t.Context(), "go", "test", "-vet=off", "-overlay", overlay, "-run", run, ".", "-seeds", "5000", "-failures", "1").CombinedOutput()
			if !strings.Contains(string(out), ": "+string(fault.rule)+" at ") {
				t.Errorf("no story broke the rule %s:\n%s", fault.rule, out)
			}
			t.Log(string(out))
		})
	}
}

func TestAGroupThatRegroupsWithoutAMajorityIsCaught(t *testing.T) {
	overlay := plant(t, "core/group/regroup.go", "obstacle := c.obstacle()", "obstacle := NoObstacle")
	out, _ := exec.CommandContext(t.Context(), "go", "test", "-vet=off", "-overlay", overlay, "./groups", "-seeds", "30").CombinedOutput()
	if !strings.Contains(string(out), "may each promote a node") {
		t.Errorf("no story had two groups:\n%s", out)
	}
}

// plant returns an overlay file in which one piece of a source file is replaced.
func plant(t *testing.T, file, old, new string) string {
	path, err := filepath.Abs(filepath.Join("..", file))
	if err != nil {
		t.Fatal(err)
	}
	source, err := os.ReadFile(path)
	if err != nil || strings.Count(string(source), old) != 1 {
		t.Fatalf("%s must hold %q once (%v)", file, old, err)
	}
	changed, overlay := filepath.Join(t.TempDir(), "changed.go"), filepath.Join(t.TempDir(), "overlay.json")
	document, err := json.Marshal(map[string]map[string]string{"Replace": {path: changed}})
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{changed: strings.Replace(string(source), old, new, 1), overlay: string(document)} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return overlay
}
