package agent

import (
	"context"
	"fmt"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/cost"
	"sentineld/internal/feed"
	"sentineld/internal/ledger"
	"sentineld/internal/serve/api"
	"sentineld/internal/serve/status"
)

func (a *agent) openLedger() *ledger.Ledger {
	tell := func(ctx context.Context, member string, addenda []cost.Addendum) error {
		_, err := ask[bool](ctx, a, member, question{Addenda: addenda})
		return err
	}
	return ledger.Open(ledger.Config{Dir: a.started.DataDir, Log: a.log, State: a.store.State, Peers: a.store.Peers, Tell: tell, Announce: a.announceCost})
}

func (a *agent) noteEndedFailovers(update feed.Update) {
	for _, change := range update.Changes {
		if f := change.Finished(); f != nil && f.Step() == fsm.StepEnded {
			a.ledger.Ended(change.Name, f.Epoch)
		}
	}
}

// announceCost tells subscribers and scripts only of a loss, so that an ordinary failover publishes the same events as Sentinel's.
func (a *agent) announceCost(master string, epoch uint64) {
	state := a.State()
	f := ledger.Find(state, master, epoch)
	if f == nil {
		return
	}
	c := status.Cost(f, a.ledger.Of(master, epoch))
	detail := fmt.Sprintf("#epoch %d loss %s lost_bytes %d", epoch, c.Loss, c.LostBytes)
	if c.OutageMS != nil {
		detail += fmt.Sprintf(" outage_ms %d", *c.OutageMS)
	}
	event := state.Master(master).Event(fsm.EventFailoverCost, detail)
	if c.Loss == api.LossSome {
		a.feed.Emit(event)
		return
	}
	text := event.Payload(a.Announce)
	a.log.Info(event.Type + " " + text)
	if a.web != nil {
		a.web.Publish(api.Event{Time: time.Now().UTC(), Type: event.Type, Payload: text})
	}
}
