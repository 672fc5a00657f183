package health

import (
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// pair is a detector that has seen master A and its replica B in sync.
type pair struct {
	*Detector
	m  *fsm.Master
	at Moment
}

var addrA, addrB = fsm.Addr{Host: "a", Port: 1}, fsm.Addr{Host: "b", Port: 1}

func newPair() *pair {
	p := &pair{m: fsm.NewMaster("m", addrA, fsm.DefaultSettings(1)), at: Moment{Now: time.Unix(1e9, 0)}}
	p.m.RunID, p.m.Lineage = "a1", []string{"id"}
	p.m.Replicas = []fsm.Replica{{Node: fsm.Node{Addr: addrB, RunID: "b1", Priority: 100}}}
	p.Detector = New("me", func(a, b fsm.Addr) bool { return a == b }, p.at.Now)
	p.Update(p.m, p.at)
	p.hears(addrA, observe.Info{RunID: "a1", IsMaster: true, ReplID: "id", Offset: 100, Keys: 5})
	p.hears(addrB, inSync)
	return p
}

var inSync = observe.Info{RunID: "b1", Upstream: addrA, LinkUp: true, ReplID: "id", Offset: 100, Keys: 5, Priority: 100}

// hears returns the verdict on the master after a reply.
func (p *pair) hears(addr fsm.Addr, info observe.Info) fsm.Cause {
	p.at.Now = p.at.Now.Add(time.Millisecond)
	info.At, info.Major = p.at.Now, 7
	p.Learn(addr, p.at, &info)
	return p.Observation(p.m.Addr).Down
}

func TestAReplicaProvesALossOnlyWithAReplyFromAfterTheRestart(t *testing.T) {
	p := newPair()
	if cause := p.hears(addrA, observe.Info{RunID: "a2", IsMaster: true, ReplID: "new"}); cause != "" {
		t.Errorf("before the replica has answered again, the verdict is %q", cause)
	}
	if cause := p.hears(addrB, inSync); cause != fsm.CauseDataLoss {
		t.Errorf("after it has, the verdict is %q", cause)
	}
}

func TestAReplyFromTheProcessBeforeTheAcceptedOneIsNoRestart(t *testing.T) {
	p := newPair()
	accepted := *p.m
	accepted.RunID = "a2"
	p.at.Now = p.at.Now.Add(time.Millisecond)
	p.Update(&accepted, p.at)
	ahead := inSync
	ahead.Offset = 200
	if cause := p.hears(addrB, ahead); cause != "" {
		t.Errorf("the verdict is %q", cause)
	}
}
