package agent

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/core/topology"
	"sentineld/internal/runwatch"
	"sentineld/internal/serve/api"
	"sentineld/internal/serve/sentinel"
	"sentineld/internal/trial"
)

func (a *agent) Instruct(ctx context.Context, node sentinel.NodeReport) (api.Instruction, error) {
	if a.store.Provisional() {
		return api.Instruction{}, fmt.Errorf("%w: this agent has no group yet. Until a node runs, agents find each other only by `join`", sentinel.ErrNoQuorum)
	}
	if !node.Addr.IsNumeric() && !a.local.Get().ResolveHostnames {
		return api.Instruction{}, fmt.Errorf("%s is a host name, which needs `sentinel resolve-hostnames yes` on the agents", node.Addr.Host)
	}
	a.noteReport(node)
	if a.trial != nil {
		return api.Instruction{}, trial.ErrObserving
	}
	var (
		m      *fsm.Master
		role   topology.Role
		answer api.Instruction
		err    error
	)
	report := failover.Report{Master: node.Master, Addr: node.Addr, Memory: node.Memory}
	switch node.Phase {
	case api.PhaseRunning:
		m, answer.Ready, err = a.manager.Running(ctx, a.store, report)
	case api.PhaseExited:
		m, err = a.manager.Exited(ctx, a.store, report)
	case api.PhaseStarting:
		m, role, err = a.manager.Starting(ctx, a.store, report)
		answer = instruction(role, "")
	case api.PhaseStopping:
		var why string
		m, role, why, err = a.manager.Stopping(ctx, a.store, a.neighbours, report)
		answer = instruction(role, why)
	}
	if err != nil {
		return api.Instruction{}, forClient(err)
	}
	memory, err := json.Marshal(m.Memory())
	answer.Master, answer.Memory = a.Announce(m.Addr).String(), string(memory)
	return answer, err
}

// noteReport remembers that the server which runs at the node's address has a parent that reports.
func (a *agent) noteReport(node sentinel.NodeReport) {
	m := a.store.State().Master(node.Master)
	if m == nil || node.Phase != api.PhaseRunning && node.Phase != api.PhaseStopping {
		return
	}
	note := func(known fsm.Node) {
		if !known.Is(node.Addr) && !a.dialer.Same(known.Addr, node.Addr) {
			return
		}
		if info := a.monitor.Nodes(m.Name)[known.Addr].Current(); info != nil {
			a.runs.Note(info.RunID, time.Now())
		}
	}
	note(m.Node)
	for _, r := range m.Replicas {
		note(r.Node)
	}
}

// livePeers returns the other members whose last ping did not fail.
func (a *agent) livePeers() (ids []string) {
	for _, peer := range a.store.Peers() {
		if !a.monitor.PeerLiveness(fsm.Sentinel{ID: peer.ID, Addr: peer.Addr}).Failing(time.Now(), time.Second) {
			ids = append(ids, peer.ID)
		}
	}
	return ids
}

func (a *agent) askRuns(ctx context.Context, member string) (runwatch.Heard, error) {
	return ask[runwatch.Heard](ctx, a, member, question{Runs: true})
}

func instruction(role topology.Role, whyNoSwitch string) api.Instruction {
	switch role {
	case topology.StartAsReplica:
		return api.Instruction{Do: api.DoReplica}
	case topology.StartInStandby:
		return api.Instruction{Do: api.DoStandby}
	case topology.StartAsMaster:
		return api.Instruction{Do: api.DoMaster}
	case topology.AwaitFailover:
		return api.Instruction{Do: api.DoWait, Reason: "this node was the master, and a replica with the latest data is to take over first"}
	case topology.AwaitOther:
		return api.Instruction{Do: api.DoWait, Reason: "a server answers at this node's address already"}
	case topology.StopNow:
		return api.Instruction{Do: api.DoStop, Reason: whyNoSwitch}
	}
	return api.Instruction{Do: api.DoWait, Reason: "a switch is under way"}
}
