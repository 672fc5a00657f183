package agent

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"sentineld/internal/wake"
)

const trimPeriod = 5 * time.Second

// trimMemory gives unused memory back while nothing is committed, and clients cause no collection. Left alone, Go lets the heap
// grow to twice what is in use. That suits a start or a mass failover, and is a waste for an idle agent, whose heap is its connections.
func (a *agent) trimMemory(ctx context.Context) {
	var kept uint64
	for {
		state, collected := a.State(), collections()
		if !wake.Sleep(ctx, trimPeriod, nil) {
			return
		}
		if a.State() == state && collections() == collected && heapSize() > kept+kept/8 {
			debug.FreeOSMemory()
			kept = heapSize()
		}
	}
}

func collections() uint64 { return sumOfMetrics("/gc/cycles/total:gc-cycles") }

// heapSize counts the bytes that the heap has from the system, whether they are in use or not.
func heapSize() uint64 {
	const heap = "/memory/classes/heap/"
	return sumOfMetrics(heap+"objects:bytes", heap+"unused:bytes", heap+"free:bytes", heap+"stacks:bytes")
}

func sumOfMetrics(names ...string) (sum uint64) {
	for _, name := range names {
		sample := []metrics.Sample{{Name: name}}
		metrics.Read(sample)
		sum += sample[0].Value.Uint64()
	}
	return sum
}
