package failover

import (
	"context"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/plan"
)

// surveyor takes fresh INFO from several nodes at once.
type surveyor struct {
	mu sync.Mutex
	// asking holds the nodes that have yet to answer an earlier survey.
	asking map[fsm.Addr]bool
}

// survey leaves the requests that it no longer waits for to tasks.
func (s *surveyor) survey(ctx context.Context, cfg *Config, tasks *sync.WaitGroup, m *fsm.Master, survey plan.Survey) (replies []plan.Reply) {
	arriving := make(chan plan.Reply, len(survey.Addrs))
	var pending []fsm.Addr
	for _, addr := range survey.Addrs {
		wasAsking := s.setAsking(addr, true)
		if wasAsking && !survey.Needs(addr) {
			continue
		}
		pending = append(pending, addr)
		tasks.Go(func() {
			info, err := cfg.inspect(ctx, m, addr, plan.LongSurveyWait)
			s.setAsking(addr, false)
			arriving <- plan.Reply{Addr: addr, Info: info, Err: err}
		})
	}
	patience := time.NewTimer(plan.SurveyWait)
	defer patience.Stop()
	for late := false; !survey.Complete(replies, pending, late); {
		select {
		case reply := <-arriving:
			replies = append(replies, reply)
			pending = slices.DeleteFunc(pending, func(addr fsm.Addr) bool { return addr == reply.Addr })
		case <-patience.C:
			late = true
		}
	}
	return replies
}

func (s *surveyor) setAsking(addr fsm.Addr, asking bool) (was bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.asking == nil {
		s.asking = map[fsm.Addr]bool{}
	}
	was = s.asking[addr]
	delete(s.asking, addr)
	if asking {
		s.asking[addr] = true
	}
	return was
}

func (cfg *Config) inspect(ctx context.Context, m *fsm.Master, addr fsm.Addr, wait time.Duration) (*observe.Info, error) {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	return cfg.Inspect(ctx, m, addr)
}
