package agent

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/api"
	"sentineld/internal/status"
)

// publish passes a new state on. The monitor has it first, so that a client
// which hears of a switch reads replies that agree with it.
func (a *agent) publish(state *fsm.State, out fsm.Outcome) {
	a.publishing.Lock()
	defer a.publishing.Unlock()
	a.monitor.Update(state, out.Changed)
	for _, name := range out.Changed {
		a.manager.Wake(name)
	}
	a.tell(out.Events)
	a.manager.Lookups().Update(state)
	for _, name := range out.Changed {
		if a.published != nil {
			a.noteChange(a.published.Master(name), state.Master(name))
		}
	}
	a.published = state
	a.rewriteNow.Ring()
}

func (a *agent) noteChange(was, now *fsm.Master) {
	switch {
	case was == nil:
	case now == nil:
		if err := a.local.ForgetMaster(was.Name); err != nil {
			a.log.Warn("cannot forget the scripts of a master that was removed", "master", was.Name, "error", err)
		}
	case a.metrics != nil && len(now.History) > 0:
		last := now.History[len(now.History)-1]
		if len(was.History) == 0 || was.History[len(was.History)-1].Epoch != last.Epoch {
			a.metrics.ObserveFailover(status.Failover(now.Name, last, a.Announce))
		}
	}
}

// emit announces events of this agent's own.
func (a *agent) emit(events ...fsm.Event) {
	a.publishing.Lock()
	defer a.publishing.Unlock()
	a.tell(events)
}

func (a *agent) emitOne(event fsm.Event) { a.emit(event) }

// tell serves subscribers before it writes the log.
func (a *agent) tell(events []fsm.Event) {
	payloads := make([]string, len(events))
	for i, event := range events {
		payloads[i] = event.Payload(a.Announce)
		a.server.Publish(event.Type, payloads[i])
	}
	for i, event := range events {
		a.web.Publish(api.Event{Time: time.Now().UTC(), Type: event.Type, Payload: payloads[i]})
		a.scripts.Notify(event, a.Announce, a.leading.Load())
		if line := event.Type + " " + payloads[i]; fsm.IsWarning(event.Type) {
			a.log.Warn(line)
		} else {
			a.log.Info(line)
		}
	}
}
