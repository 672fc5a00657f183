package web

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"sentineld/internal/serve/api"
)

const (
	// keptEvents is how many events a stream may fall behind before it misses some.
	keptEvents = 4096
	// replayLength is how many past events a new stream starts with.
	replayLength = 200
	// heartbeat is the period at which an idle stream shows that it is alive.
	heartbeat = 5 * time.Second
)

func subscribeToAll() []string { return []string{"PSUBSCRIBE", "*"} }

// recentEvents keeps the latest events. Each reader holds its own position, so adding
// an event costs the same however many readers there are, and however slow.
type recentEvents struct {
	mu   sync.Mutex
	ring []api.Event
	// total counts the events ever added.
	total int
	// grown is closed by the next add. It is nil while nobody waits.
	grown chan struct{}
}

func newRecentEvents() *recentEvents { return &recentEvents{ring: make([]api.Event, keptEvents)} }

func (f *recentEvents) add(event api.Event) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.ring[f.total%keptEvents] = event
	f.total++
	if f.grown != nil {
		close(f.grown)
		f.grown = nil
	}
}

// start returns the position of a new reader.
func (f *recentEvents) start() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return max(0, f.total-replayLength)
}

// since returns the events from position on, the number before them that are
// no longer kept, and a channel that is closed when there are more.
func (f *recentEvents) since(position int) (events []api.Event, missed int, grown <-chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	first := max(position, f.total-keptEvents)
	for i := first; i < f.total; i++ {
		events = append(events, f.ring[i%keptEvents])
	}
	if f.grown == nil {
		f.grown = make(chan struct{})
	}
	return events, first - position, f.grown
}

// stream sends server-sent events until the client leaves, stops reading or
// loses its rights.
func (s *Server) stream(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	if r.Method == http.MethodHead {
		return
	}
	control := http.NewResponseController(w)
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	position := s.events.start()
	for control.SetWriteDeadline(time.Now().Add(writeTimeout)) == nil {
		events, missed, grown := s.events.since(position)
		position += missed + len(events)
		if missed > 0 {
			fmt.Fprintf(w, "event: missed\ndata: %d\n\n", missed)
		}
		for _, event := range events {
			if text, err := json.Marshal(event); err == nil {
				fmt.Fprintf(w, "data: %s\n\n", text)
			}
		}
		if len(events) == 0 {
			fmt.Fprint(w, ": idle\n\n")
		}
		if control.Flush() != nil {
			return
		}
		select {
		case <-r.Context().Done():
			return
		case <-grown:
		case <-beat.C:
		}
		if s.backend.Authorize(callerOf(r), subscribeToAll()...) != nil {
			return
		}
	}
}
