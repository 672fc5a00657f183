package failover

import (
	"context"
	"fmt"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/cost"
	"sentineld/internal/core/plan"
	"sentineld/internal/wake"
)

// worker drives the planner of one master.
type worker struct {
	term    *term
	name    string
	planner *plan.Planner
	// timer starts a round that no change has called for.
	timer *time.Timer
	// urgent cuts a rest short.
	urgent   wake.Bell
	surveyor surveyor
	// lastWarning keeps a warning from being logged again and again.
	lastWarning string

	// The term's lock guards these three. noticed is the last state that was urgent.
	running, woken bool
	noticed        *fsm.Master
}

// round does the planner's actions until it has none left, or the term ends.
func (w *worker) round(ctx context.Context) {
	var result plan.Result
	for ctx.Err() == nil {
		in := w.input(result)
		out := w.planner.Step(in)
		w.noteReturned(in)
		for _, notice := range out.Notices {
			w.report(notice)
		}
		if out.Action == nil {
			w.setTimer(out.NextRound)
			return
		}
		result = w.do(ctx, out.Master, out.Action)
	}
}

// noteReturned comes before each action, because an order to follow makes a former master forget how far it got.
func (w *worker) noteReturned(in plan.Input) {
	if learnt := w.term.cfg.Learnt; learnt != nil && in.Master != nil {
		for _, addendum := range cost.Returned(in.Master, len(in.State.Members), in.Nodes) {
			learnt(addendum)
		}
	}
}

func (w *worker) setTimer(at time.Time) {
	if at.IsZero() {
		w.timer.Stop()
	} else {
		w.timer.Reset(time.Until(at))
	}
}

func (w *worker) input(result plan.Result) plan.Input {
	cfg := w.term.cfg
	coming := w.term.comingFor(w.name) // read first, so that a vote which commits now is in one of the two
	state := cfg.State()
	in := plan.Input{Master: state.Master(w.name), Format: state.Format(), State: state, Nodes: cfg.Observe(w.name), Coming: coming, Result: result}
	if in.Master != nil {
		in.HasScript = cfg.Scripts != nil && cfg.Scripts.HasPrePromote(w.name)
		in.TrustedFrom, in.NotInCharge = cfg.Trusted(in.Master.Settings.DownAfter), cfg.InCharge(in.Master)
	}
	in.Now = time.Now()
	return in
}

func (w *worker) do(ctx context.Context, m *fsm.Master, action plan.Action) (r plan.Result) {
	t := w.term
	switch a := action.(type) {
	case plan.Survey:
		r.Replies = w.surveyor.survey(ctx, t.cfg, &t.tasks, m, a)
	case plan.Inspect:
		r.Info, r.Err = t.cfg.inspect(ctx, m, a.Addr, a.Wait)
	case plan.Send:
		r = t.send(ctx, m, a)
	case plan.Commit:
		r.Err = t.group.Commit(ctx, a.Command)
	case plan.Ask:
		r.Answers = t.ask(ctx, t.group.Peers(), a.Question, plan.LongSurveyWait)
	case plan.HoldLookups:
		r.Members, r.Proxies = t.holdLookups(ctx, a)
	case plan.TellProxies:
		r.Answers = t.tellProxies(ctx, a)
	case plan.Claim:
		r.Epoch, r.Err = t.cfg.Claim(ctx, m)
	case plan.Consult:
		r.Err = t.consultations.run(ctx, t.cfg.Scripts, m.Name, a)
	case plan.Sleep:
		var early wake.Bell
		if a.UnlessUrgent {
			early = w.urgent
		}
		wake.Sleep(ctx, a.For, early)
	}
	return r
}

func (w *worker) report(n plan.Notice) {
	cfg := w.term.cfg
	switch n.Kind {
	case plan.Reached:
		cfg.Reached(string(n.Milestone))
	case plan.NoCandidate:
		w.term.noCandidate.Ring()
	case plan.HeldBack:
		w.warnOnce("a quorum sees the master down, and this group does not fail it over", n.Reason)
	case plan.Aborted:
		w.warnOnce("a failover is aborted", n.Reason)
	case plan.Disobeyed:
		w.warnOnce("cannot make "+n.Node.String()+" follow the master", n.Reason)
	case plan.NotRelinked:
		w.warnOnce("cannot record the replicas that confirm writes: "+n.Node.String()+" must allow +client|kill", n.Reason)
	case plan.DataLoss:
		cfg.Logger.Warn("failing over a master that restarted without data that a replica holds", "master", w.name, "node", n.Node.String(),
			"if_you_meant_to_restore_a_backup", RestoreAdvice(w.name))
	case plan.Restoring:
		cfg.Logger.Warn("restoring a master that was left read-only", "master", w.name, "node", n.Node.String())
	case plan.Retrying:
		cfg.Logger.Debug("a step will be tried again", "master", w.name, "error", n.Reason)
	}
}

// warnOnce leaves out a warning that repeats the one before.
func (w *worker) warnOnce(message string, reason error) {
	if line := message + reason.Error(); line != w.lastWarning {
		w.lastWarning = line
		w.term.cfg.Logger.Warn(message, "master", w.name, "reason", reason)
	}
}

// RestoreAdvice says how to put older data on a master on purpose.
func RestoreAdvice(name string) string {
	return fmt.Sprintf("run `sentineld pause %[1]s`, start the current master from the backup, and run `sentineld resume %[1]s`", name)
}
