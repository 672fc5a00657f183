package failover

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

const (
	// surveyWait is what a frozen node costs.
	surveyWait = 400 * time.Millisecond
	// longSurveyWait applies while no replica has answered, and to nodes that a step cannot do without.
	longSurveyWait = time.Second
)

var errNoReply = errors.New("no reply")

// surveyor takes fresh INFO from all of a master's nodes at once.
type surveyor struct {
	mu sync.Mutex
	// asking holds the nodes that have yet to answer an earlier survey. They are not waited for again.
	asking map[fsm.Addr]bool
}

type response struct {
	addr fsm.Addr
	info *observe.Info
	err  error
}

// addTo returns the observation with the response in it. A node that fails its pings does so still.
func (r response) addTo(o observe.Observation, paused bool) observe.Observation {
	if r.err != nil {
		o.Err = r.err
		return o
	}
	o.Learn(r.info, time.Now(), paused)
	if !observe.Impaired(o.Err) {
		o.Err, o.LastValid = nil, r.info.At
	}
	return o
}

func (w *worker) survey(ctx context.Context, m *fsm.Master, needed ...fsm.Addr) view {
	return w.surveyor.survey(ctx, w.Config, &w.tasks, m, needed)
}

// survey returns a view in which every node has either just answered or has an error.
func (s *surveyor) survey(ctx context.Context, cfg *Config, tasks *sync.WaitGroup, m *fsm.Master, needed []fsm.Addr) view {
	nodes := observe.Observations{}
	maps.Copy(nodes, cfg.Observe(m.Name))
	responses := make(chan response, len(m.Replicas)+1)
	pending := map[fsm.Addr]bool{}
	for _, addr := range addresses(m) {
		o := nodes[addr]
		overdue := !o.Unanswered.IsZero() && time.Since(o.Unanswered) > surveyWait
		silent := (o.Down == fsm.CauseDown || overdue) && !observe.Impaired(o.Err)
		if o.Err == nil {
			o.Err = errNoReply
		}
		nodes[addr] = o
		if silent || !s.begin(addr) && !slices.Contains(needed, addr) {
			continue
		}
		pending[addr] = true
		tasks.Go(func() {
			ctx, cancel := context.WithTimeout(ctx, longSurveyWait)
			defer cancel()
			info, err := cfg.Inspect(ctx, m, addr)
			s.end(addr)
			responses <- response{addr, info, err}
		})
	}
	patience := time.NewTimer(surveyWait)
	defer patience.Stop()
	patient, anyReplica := true, false
	for len(pending) > 0 && (patient || !anyReplica || slices.ContainsFunc(needed, func(a fsm.Addr) bool { return pending[a] })) {
		select {
		case r := <-responses:
			delete(pending, r.addr)
			nodes[r.addr] = r.addTo(nodes[r.addr], m.Paused)
			anyReplica = anyReplica || r.err == nil && r.addr != m.Addr
		case <-patience.C:
			patient = false
		}
	}
	return newView(m, nodes, cfg.Same, time.Now())
}

func (s *surveyor) begin(addr fsm.Addr) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.asking == nil {
		s.asking = map[fsm.Addr]bool{}
	}
	busy := s.asking[addr]
	s.asking[addr] = true
	return !busy
}

func (s *surveyor) end(addr fsm.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.asking, addr)
}

func addresses(m *fsm.Master) []fsm.Addr {
	all := []fsm.Addr{m.Addr}
	for _, r := range m.Replicas {
		all = append(all, r.Addr)
	}
	return all
}

func (w *worker) inspect(ctx context.Context, m *fsm.Master, addr fsm.Addr) (*observe.Info, error) {
	ctx, cancel := context.WithTimeout(ctx, longSurveyWait)
	defer cancel()
	return w.Inspect(ctx, m, addr)
}
