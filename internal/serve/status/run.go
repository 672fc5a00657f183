package status

import (
	"fmt"
	"time"

	"sentineld/internal/runwatch"
)

// checkRun finds the servers that answer while their `sentineld run` reaches no agent.
func (m Master) checkRun(g Group, f *findings) {
	if !m.Run.Used || g.JudgeRun == nil {
		return
	}
	const (
		risk = "so a stop of that server would be neither announced nor a planned switch"
		fix  = "its log says why: put the agents' present password or certificate into the files that it reads, or check its -addr and the network"
	)
	for _, addr := range m.Addrs() {
		info := m.Nodes[addr].Current()
		if info == nil {
			continue
		}
		switch shown := g.Announce(addr); g.JudgeRun(info.RunID, m.Nodes[addr].Start.At) {
		case runwatch.Silent:
			f.problem("run-silent", fmt.Sprintf("the `sentineld run` of %s has reached no agent for %d s or more, %s", shown, runwatch.Patience/time.Second, risk),
				fix+". If it must be restarted on the master, run `sentineld failover "+m.Name+"` first")
		case runwatch.Unheard:
			f.warn("run-unheard", fmt.Sprintf("no `sentineld run` has reported on %s since the agents were started, %s", shown, risk),
				"if the server is under `run`, "+fix+". If not, this ends when the server is restarted")
		case runwatch.Fine:
		}
	}
}
