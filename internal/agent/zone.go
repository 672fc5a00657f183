package agent

import (
	"context"
	"errors"
	"fmt"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
	"sentineld/internal/wake"
)

// placePeriod is how soon an agent's zone is recorded again, as in a new group.
const placePeriod = time.Second

// keepPlaced has the group record this agent's zone. An agent without one only has to remove an old record.
func (a *agent) keepPlaced(ctx context.Context) {
	var lastRefusal fsm.Error
	for pause := placePeriod / 10; wake.Sleep(ctx, pause, nil); {
		if _, ready := a.store.Info(); !ready {
			continue
		}
		pause = placePeriod
		place := fsm.Place{Addr: a.advertised(), Zone: a.started.Zone}
		if a.State().Placed(place.Addr) != place.Zone {
			_, err := a.store.Propose(ctx, place)
			if refusal, refused := errors.AsType[fsm.Error](err); refused && refusal != lastRefusal {
				lastRefusal = refusal
				a.log.Warn("the group cannot record this agent's zone yet", "reason", refusal)
			}
		} else if place.Zone == "" {
			return
		}
	}
}

// checkSyncZone refuses a change after which sync-zone would let too few replicas confirm writes.
func (a *agent) checkSyncZone(now, next *fsm.Master) error {
	countsMore := !now.Settings.SyncOtherZone || next.Settings.SyncReplicas > now.Settings.SyncReplicas || next.Settings.Zones != now.Settings.Zones
	if !next.Settings.SyncOtherZone || !countsMore {
		return nil
	}
	v := topology.New(next, a.monitor.Nodes(next.Name), a.scope(), time.Now())
	if count, need := v.CouldConfirm(next.Addr, func(fsm.Addr) bool { return false }), next.Settings.SyncReplicas; count < need {
		return fmt.Errorf("sync-zone other needs %d replicas in sync that are known to be outside the master's zone, and %s has %d: "+
			"`sentineld status` shows the zones, and `sentineld set %[2]s zones NETWORK=ZONE,...` gives them", need, next.Name, count)
	}
	return nil
}
