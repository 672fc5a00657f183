package failover

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
)

// view adds the rules of a failover's sequence to those that judge the nodes. Its methods are pure.
type view struct{ topology.View }

func newView(m *fsm.Master, nodes observe.Observations, same func(a, b fsm.Addr) bool, now time.Time) view {
	return view{topology.New(m, nodes, same, now)}
}
