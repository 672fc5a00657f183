package status

import (
	"slices"
	"strings"
	"testing"
	"time"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/coexist"
	"sentineld/internal/configsync"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
	"sentineld/internal/serve/api"
)

func TestEachTroubleIsReportedWithAFix(t *testing.T) {
	type finding struct {
		change               func(*Group, *Master)
		healthy, canFailover bool
	}
	silent := observe.Observation{Liveness: observe.Liveness{LastValid: time.Now().Add(-3 * time.Second), Unanswered: time.Now().Add(-2 * time.Second)}}
	withFile := func(g *Group, file configsync.File) {
		g.Members[0].ID, g.Files = "a", map[string]configsync.File{"a": file}
	}
	for want, test := range map[string]finding{
		"":                      {func(*Group, *Master) {}, true, true},
		"even-group":            {func(g *Group, _ *Master) { g.Raft.Voters = 4 }, true, true},
		"small-group":           {func(g *Group, _ *Master) { g.Raft.Voters = 1 }, true, true},
		"member-down":           {func(g *Group, _ *Master) { g.Members[2].Alive = false }, false, true},
		"replaced":              {func(g *Group, _ *Master) { g.Ready, g.Replaced = false, true }, false, false},
		"no-leader":             {func(g *Group, _ *Master) { g.Raft.LeaderID = "" }, false, false},
		"loopback-announced":    {func(g *Group, _ *Master) { g.Exposed = true }, true, true},
		"paused":                {func(_ *Group, m *Master) { m.Paused = true }, true, false},
		"stood-down":            {func(_ *Group, m *Master) { m.InCharge = coexist.ErrStoodDown }, true, true},
		"name-collision":        {func(_ *Group, m *Master) { m.Collision = fsm.Addr{Host: "127.0.0.1", Port: 3} }, false, true},
		"disk-full":             {func(g *Group, _ *Master) { g.DiskFull = true }, false, true},
		"unreachable-quorum":    {func(_ *Group, m *Master) { m.Settings.Quorum = 4 }, false, false},
		"no-promotable-replica": {func(_ *Group, m *Master) { m.Assessments[0].Objection = "no" }, false, false},
		"master-down":           {func(_ *Group, m *Master) { m.Nodes[m.Addr] = observe.Observation{Down: fsm.CauseDown} }, false, true},
		"waiting-for-data": {func(_ *Group, m *Master) {
			m.Assessments[0].Objection, m.Waiting = "no", &topology.Wait{For: []fsm.Addr{m.Addr}}
		}, false, false},
		"replica-unlinked": {func(g *Group, m *Master) {
			g.Now, m.Assessments[0].Standing = time.Now(), failover.Syncing
			m.Nodes[m.Addr] = observe.Observation{Info: &observe.Info{IsMaster: true}}
			m.Nodes[m.Replicas[0].Addr] = observe.Observation{Info: &observe.Info{LinkDown: observe.NeverLinked}}
		}, false, true},
		"master-silent": {func(g *Group, m *Master) { g.Now, m.Nodes[m.Addr] = time.Now(), silent }, false, true},
		"replica-silent": {func(g *Group, m *Master) {
			g.Now, m.Nodes[m.Replicas[0].Addr], m.Assessments[0].Objection = time.Now(), silent, "it does not answer"
		}, false, false},
		"sync-failing": {func(_ *Group, m *Master) {
			m.Assessments[0].Standing = failover.Syncing
			m.Nodes[m.Addr] = observe.Observation{Info: &observe.Info{IsMaster: true, FullSyncs: 5}}
			m.Nodes[m.Replicas[0].Addr] = observe.Observation{Info: &observe.Info{Syncing: true}, Unlinked: true, SyncsBefore: 2}
		}, false, true},
		"certificate-expiring": {func(g *Group, _ *Master) {
			withFile(g, configsync.File{CertificateExpires: g.Now.Add(13 * 24 * time.Hour)})
		}, true, true},
		"certificate-expired": {func(g *Group, _ *Master) { withFile(g, configsync.File{CertificateExpires: g.Now.Add(-time.Hour)}) }, false, true},
		"no-spare-replica": {func(_ *Group, m *Master) {
			m.Settings.SyncReplicas, m.Promise.Confirmers = 1, []fsm.Confirmer{{Addr: m.Replicas[0].Addr}}
		}, true, false},
		"restart-needed": {func(g *Group, _ *Master) { withFile(g, configsync.File{NeedRestart: []string{"port"}}) }, true, true},
		"never-answered": {func(_ *Group, m *Master) {
			m.Replicas, m.Nodes[m.Addr] = nil, observe.Observation{Down: fsm.CauseDown}
		}, false, false},
		"auth-failed": {func(_ *Group, m *Master) {
			m.Replicas, m.Nodes[m.Addr] = nil, observe.Observation{Liveness: observe.Liveness{LastReply: time.Now(), Err: observe.Refusal("NOAUTH")}}
		}, false, false},
		"same-nodes": {func(g *Group, m *Master) {
			g.Names = NamesOf(slices.Values([]*fsm.Master{m.Master, fsm.NewMaster("other", m.Replicas[0].Addr, m.Settings)}))
		}, true, true},
		"denied-command": {func(_ *Group, m *Master) { m.Nodes[m.Addr] = observe.Observation{Denied: []string{"ROLE"}} }, true, true},
	} {
		g := Group{
			Raft: api.Raft{State: "leader", LeaderID: "a", Voters: 3}, Ready: true, Members: slices.Repeat([]api.Member{{Alive: true}}, 3),
			Announce: func(addr fsm.Addr) fsm.Addr { return addr },
		}
		m := Master{
			Master: fsm.NewMaster("m", fsm.Addr{Host: "127.0.0.1", Port: 1}, fsm.DefaultSettings(2)),
			Nodes:  observe.Observations{}, Assessments: []failover.Assessment{{Standing: failover.InSync}},
		}
		m.Replicas = []fsm.Replica{{Node: fsm.NewNode(fsm.Addr{Host: "127.0.0.1", Port: 2})}}
		test.change(&g, &m)
		doc := Build(g, []Master{m})
		var codes []string
		for _, f := range slices.Concat(doc.Problems, doc.Warnings, doc.Masters[0].Problems, doc.Masters[0].Warnings) {
			if f.Fix != "" {
				codes = append(codes, f.Code)
			}
		}
		if got := strings.Join(codes, " "); got != want || doc.Healthy != test.healthy || doc.Masters[0].CanFailover != test.canFailover {
			t.Errorf("want %q, got %q, healthy %v, can fail over %v", want, got, doc.Healthy, doc.Masters[0].CanFailover)
		}
	}
}

func TestANodeIsRecognisedUnderAnotherNameByAnAddressOrItsRunID(t *testing.T) {
	at := func(port int) fsm.Addr { return fsm.Addr{Host: "127.0.0.1", Port: port} }
	first := &fsm.Master{Name: "first", Node: fsm.Node{Addr: at(1), Aliases: []fsm.Addr{at(2)}, RunID: "a"}}
	for _, test := range []struct {
		node fsm.Node
		want string
	}{
		{fsm.Node{Addr: at(1)}, "first"},
		{fsm.Node{Addr: at(2)}, "first"},
		{fsm.Node{Addr: at(3), RunID: "a"}, "first"},
		{fsm.Node{Addr: at(3), RunID: "b"}, ""},
		{fsm.Node{Addr: at(3)}, ""},
	} {
		second := &fsm.Master{Name: "second", Node: test.node}
		if got, _ := NamesOf(slices.Values([]*fsm.Master{second, first})).other(second); got != test.want {
			t.Errorf("%+v is also known as %q, want %q", test.node, got, test.want)
		}
	}
}
