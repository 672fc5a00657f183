package plan

import (
	"fmt"
	"strings"
	"testing"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// pathToAdoption plays the round in which the leader finds that the master follows its second replica. Every
// order ends with orderErr, and meanwhile makes the master's next state once the members have been probed.
func pathToAdoption(t *testing.T, change, meanwhile func(*fsm.Master), orderErr error) string {
	s := newScene(func(s *scene) {
		s.detach()
		s.Master.Failover, s.infos[0].IsMaster, s.infos[0].Upstream = nil, false, at(2)
		change(s.Master)
	})
	planner, in := New(Term{Leader: "a", Number: 1, Same: equal}), Input{Now: s.Now, Master: s.Master, Nodes: s.Nodes}
	verbs := map[Verb]string{DropClients: "drop", Complete: "complete", Settle: "settle"}
	var path []string
	for action := planner.Step(in).Action; action != nil; action = planner.Step(in).Action {
		in.Result = Result{}
		switch action := action.(type) {
		case Survey:
			in.Result.Replies = []Reply{{Addr: at(0), Info: s.infos[0]}, {Addr: at(1), Info: s.infos[1]}, {Addr: at(2), Info: s.infos[2]}}
		case HoldLookups:
			if action.Hold.Probe {
				later := *s.Master
				meanwhile(&later)
				in.Master, in.Result.Members = &later, []string{"b"}
			} else {
				path = append(path, fmt.Sprint("hold ", action.Members, " until epoch ", action.Hold.Epoch))
			}
		case Send:
			if action.NeedsLeadership() {
				path = append(path, "check")
			}
			for _, order := range action.Orders {
				path, in.Result.Errs = append(path, fmt.Sprint(verbs[order.Verb], " ", order.Addr.Port)), append(in.Result.Errs, orderErr)
			}
		case Commit:
			path = append(path, fmt.Sprintf("%T", action.Command))
		case Sleep:
		default:
			t.Fatalf("after %v comes %#v", path, action)
		}
	}
	return strings.Join(path, ", ")
}

func TestAnAdoptedMastersClientsAreDroppedBeforeItIsNamed(t *testing.T) {
	const rest = ", check, drop 7002, fsm.Adopt, complete 7000, settle 7002"
	none := func(*fsm.Master) {}
	aborted := func(m *fsm.Master) {
		m.History = []*fsm.Failover{{Epoch: 4, Stamps: []fsm.Stamp{{Step: fsm.StepAborted}}}}
	}
	for _, test := range []struct {
		name              string
		change, meanwhile func(*fsm.Master)
		orderErr          error
		want              string
	}{
		{"a swap by hand", none, none, nil, "hold [b] until epoch 1" + rest},
		{"after an aborted failover", aborted, none, nil, "hold [b] until epoch 5" + rest},
		{"the ACL denies the orders", none, none, observe.Refusal("NOPERM"), "hold [b] until epoch 1" + rest},
		{"the leadership is in doubt", none, none, ErrNotLeading, "hold [b] until epoch 1, check, drop 7002"},
		{"it is named meanwhile", none, func(m *fsm.Master) { m.Addr, m.ConfigEpoch = at(2), 1 }, nil, "hold [b] until epoch 1"},
		{"under pause", func(m *fsm.Master) { m.Paused = true }, none, nil, "fsm.Adopt"},
	} {
		if got := pathToAdoption(t, test.change, test.meanwhile, test.orderErr); got != test.want {
			t.Errorf("%s: got %s, want %s", test.name, got, test.want)
		}
	}
}
