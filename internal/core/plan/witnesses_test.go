package plan

import (
	"slices"
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

func TestAForgottenConfirmerIsListedAgainOnceTheGroupWaitsForIt(t *testing.T) {
	now, confirmer := time.Unix(1e9, 0), fsm.Addr{Host: "b", Port: 1}
	m := fsm.NewMaster("m", fsm.Addr{Host: "a", Port: 1}, fsm.DefaultSettings(2))
	m.RunID, m.Lineage, m.Settings.SyncReplicas = "first", []string{"id"}, 1
	m.Promise = fsm.Promise{ReplID: "id", Need: 1, Least: 1, Confirmers: []fsm.Confirmer{{Addr: confirmer, RunID: "b"}}}
	for runID, want := range map[string]bool{"first": false, "restarted": true} {
		var master observe.Observation
		master.Learn(&observe.Info{At: now, RunID: runID, IsMaster: true, ReplID: "id"}, now, false)
		planner := New(Term{Same: func(a, b fsm.Addr) bool { return a == b }})
		commit, _ := planner.Step(Input{Now: now, Master: m, Nodes: observe.Observations{m.Addr: master}}).Action.(Commit)
		cmd, _ := commit.Command.(fsm.Discover)
		if got := len(cmd.Findings) == 1 && slices.Contains(cmd.Findings[0].Replicas, confirmer); got != want {
			t.Errorf("with the %s process as master: got %+v", runID, commit)
		}
	}
}
