package failover

import (
	"context"
	"errors"
	"sync"

	"sentineld/internal/core/plan"
	"sentineld/internal/wake"
)

var errOverruled = errors.New("was ended by a forced failover")

// consultations holds a way to end each master's running pre-promote-script.
type consultations struct {
	mu  sync.Mutex
	end map[string]context.CancelCauseFunc
}

func (c *consultations) run(ctx context.Context, scripts Scripts, master string, ask plan.Consult) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	c.note(master, cancel)
	defer c.note(master, nil)
	err := scripts.PrePromote(ctx, master, ask.Cause, ask.From, ask.To)
	if err != nil && errors.Is(context.Cause(ctx), errOverruled) {
		return errOverruled
	}
	return err
}

func (c *consultations) note(master string, end context.CancelCauseFunc) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.end == nil {
		c.end = map[string]context.CancelCauseFunc{}
	}
	if c.end[master] = end; end == nil {
		delete(c.end, master)
	}
}

// overrule reports whether a script was running.
func (c *consultations) overrule(master string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	end, running := c.end[master]
	if running {
		end(errOverruled)
	}
	return running
}

// overruleScript has the leader end the master's pre-promote-script, and reports whether that has aborted the attempt under way.
func (mg *Manager) overruleScript(ctx context.Context, leader, master string) bool {
	ctx, cancel := context.WithTimeout(ctx, attemptWait)
	defer cancel()
	ended := mg.consultations.overrule(master)
	if !ended && leader != mg.cfg.ID {
		answer, _ := mg.cfg.Ask(ctx, leader, Question{EndScript: master}) // without an answer, nothing was ended
		ended = answer.EndedScript
	}
	for ended && wake.Sleep(ctx, attemptPoll, nil) {
		if m := mg.cfg.State().Master(master); m == nil || !m.Switching() {
			return true
		}
	}
	return false
}
