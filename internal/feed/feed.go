// Package feed carries an agent's state changes and events to every part that
// acts on them or shows them, in one order. Of the project it may import fsm.
package feed

import (
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
)

// Update is one item of the feed: a new state with the events that led to it,
// or events of this agent's own. Subscribers share it and must not change it.
type Update struct {
	Time time.Time
	// State is nil if the update has only events.
	State   *fsm.State
	Changes []Change
	Events  []Event
}

// Change is a master before and after an update. Was is nil if it has been added, and Now if it has been removed.
type Change struct {
	Name     string
	Was, Now *fsm.Master
}

// Event is an event with the text that clients, scripts and the log are given.
// The text is for output only: decide by the fields.
type Event struct {
	fsm.Event
	Text string
}

// Names returns the names of the masters that have changed.
func (u Update) Names() []string {
	names := make([]string, len(u.Changes))
	for i, change := range u.Changes {
		names[i] = change.Name
	}
	return names
}

// Finished returns the failover that ended or was aborted with this change, or nil.
func (c Change) Finished() *fsm.Failover {
	if c.Was == nil || c.Now == nil || len(c.Now.History) == 0 {
		return nil
	}
	last := c.Now.History[len(c.Now.History)-1]
	if before := c.Was.History; len(before) > 0 && before[len(before)-1].Epoch == last.Epoch {
		return nil
	}
	return last
}

// Subscriber is given each update, often under the state machine's lock. So it
// must not do I/O, wait for anything that does, or publish. Slow work belongs
// in a bounded queue of the subscriber's own.
type Subscriber func(Update)

// Feed hands each update to all subscribers before it takes the next. It has
// no queue, so a publisher knows that every part has its update when the call returns.
type Feed struct {
	announce func(fsm.Addr) fsm.Addr

	mu          sync.Mutex
	subscribers []Subscriber
	state       *fsm.State
}

// New returns a feed. announce gives the form in which clients are told an address, and must not block.
func New(announce func(fsm.Addr) fsm.Addr) *Feed {
	return &Feed{announce: announce, state: fsm.New()}
}

// Subscribe adds subscribers. They get each update in the order in which they were added.
func (f *Feed) Subscribe(subscribers ...Subscriber) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.subscribers = append(f.subscribers, subscribers...)
}

// Publish passes on a state that the agent's replies already show.
func (f *Feed) Publish(state *fsm.State, out fsm.Outcome) {
	f.mu.Lock()
	defer f.mu.Unlock()
	changes := make([]Change, len(out.Changed))
	for i, name := range out.Changed {
		changes[i] = Change{Name: name, Was: f.state.Master(name), Now: state.Master(name)}
	}
	f.state = state
	f.deliver(Update{State: state, Changes: changes}, out.Events)
}

// Emit passes on an event of this agent's own.
func (f *Feed) Emit(event fsm.Event) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.deliver(Update{}, []fsm.Event{event})
}

// Ping passes on an empty update. It returns unless a subscriber is stuck.
func (f *Feed) Ping() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.deliver(Update{}, nil)
}

func (f *Feed) deliver(update Update, events []fsm.Event) {
	update.Time, update.Events = time.Now(), make([]Event, len(events))
	for i, event := range events {
		update.Events[i] = Event{Event: event, Text: event.Payload(f.announce)}
	}
	for _, subscriber := range f.subscribers {
		subscriber(update)
	}
}

// Log returns a subscriber that logs each event at Redis Sentinel's level. The logger must not block.
func Log(log hclog.Logger) Subscriber {
	return func(update Update) {
		for _, event := range update.Events {
			level := hclog.Info
			if fsm.IsWarning(event.Type) {
				level = hclog.Warn
			}
			log.Log(level, event.Type+" "+event.Text)
		}
	}
}
