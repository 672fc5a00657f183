package plan

import (
	"fmt"
	"strings"
	"testing"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

func TestAnAdoptedMastersClientsAreDroppedBeforeItIsNamed(t *testing.T) {
	for _, test := range []struct {
		name     string
		paused   bool
		orderErr error
		want     string
	}{
		{name: "a swap by hand", want: "complete 7002, fsm.Adopt, complete 7000"},
		{name: "the ACL denies the order", orderErr: observe.Refusal("NOPERM"), want: "complete 7002, fsm.Adopt, complete 7000"},
		{name: "the leadership is in doubt", orderErr: ErrNotLeading, want: "complete 7002, rest"},
		{name: "under pause", paused: true, want: "fsm.Adopt"},
	} {
		t.Run(test.name, func(t *testing.T) {
			s := newScene(func(s *scene) {
				s.detach()
				s.Master.Failover, s.Master.Paused = nil, test.paused
				s.infos[0].IsMaster, s.infos[0].Upstream = false, at(2)
			})
			planner, in := New(Term{Leader: "a", Number: 1, Same: equal}), Input{Now: s.Now, Master: s.Master, Nodes: s.Nodes}
			var path []string
			for action := planner.Step(in).Action; action != nil; action = planner.Step(in).Action {
				switch action := action.(type) {
				case Survey:
					in.Result = Result{Replies: []Reply{{Addr: at(0), Info: s.infos[0]}, {Addr: at(1), Info: s.infos[1]}, {Addr: at(2), Info: s.infos[2]}}}
				case Commit:
					if _, adopts := action.Command.(fsm.Adopt); adopts {
						path = append(path, "fsm.Adopt")
					}
					in.Result = Result{}
				case Send:
					if len(action.Orders) != 1 || action.Orders[0].Verb != Complete || !action.NeedsLeadership() {
						t.Fatalf("after %v comes %#v", path, action)
					}
					path, in.Result = append(path, fmt.Sprint("complete ", action.Orders[0].Addr.Port)), Result{Errs: []error{test.orderErr}}
				case Sleep:
					path, in.Result = append(path, "rest"), Result{}
				default:
					t.Fatalf("after %v comes %#v", path, action)
				}
			}
			if got := strings.Join(path, ", "); got != test.want {
				t.Errorf("got %s, want %s", got, test.want)
			}
		})
	}
}
