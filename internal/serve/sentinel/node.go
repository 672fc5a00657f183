package sentinel

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// NodeReport is what `sentineld run` says of its server.
type NodeReport struct {
	Master string
	Addr   fsm.Addr
	// Phase is one of those in package api.
	Phase  string
	Memory fsm.Memory
}

// node does not look the name up first: this agent may have yet to learn it from its group.
func (c *conn) node(args []string) {
	report := NodeReport{Master: args[0], Phase: strings.ToLower(args[2])}
	var badAddr, badMemory error
	report.Addr, badAddr = fsm.ParseAddr(args[1])
	if args[3] != "" {
		badMemory = json.Unmarshal([]byte(args[3]), &report.Memory)
	}
	switch {
	case fsm.CheckName(report.Master) != nil:
		c.fail(errNoSuchMaster)
	case badAddr != nil:
		c.failWith(badAddr)
	case !slices.Contains([]string{api.PhaseStarting, api.PhaseRunning, api.PhaseStopping, api.PhaseExited}, report.Phase):
		c.fail("ERR syntax error: SENTINEL NODE " + c.lastCommand.Load().usage)
	case badMemory != nil || len(report.Memory.Replicas) > fsm.MaxReplicas || report.Memory.ConfigEpoch > fsm.MaxEpoch:
		c.fail("ERR the node's memory is not one that an agent gave: delete its -state-file")
	default:
		writeDocument(c, func(ctx context.Context) (api.Instruction, error) { return c.s.backend.Instruct(ctx, report) })
	}
}
