package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"sentineld/internal/serve/api"
)

// History prints failovers in the order given.
func (p *Printer) History(history api.History) error {
	if len(history.Failovers) == 0 {
		return p.Say("No failover is on record.")
	}
	for i, f := range history.Failovers {
		if i > 0 {
			p.line()
		}
		p.line(span{bold, f.Master}, span{plain, fmt.Sprintf("  epoch %d  ", f.Epoch)}, outcome(f), span{plain, gap + route(f)})
		p.table(gap, details(f))
	}
	return p.flush()
}

func outcome(f api.Failover) span {
	switch f.Outcome {
	case api.OutcomeSwitched:
		return span{good, f.Outcome}
	case api.OutcomeAborted:
		return span{bad, f.Outcome}
	}
	return span{risky, f.Outcome}
}

func route(f api.Failover) string {
	if f.To == "" {
		return f.From
	}
	return f.From + " -> " + f.To
}

func details(f api.Failover) []row {
	var rows []row
	add := func(label string, text span) { rows = append(rows, row{{faint, label}, text}) }
	if len(f.Steps) > 0 {
		add("began", span{plain, clock(f.Steps[0].Time) + f.Steps[0].Time.Local().Format(" MST")})
	}
	add("cause", span{plain, cause(f)})
	if f.AskedBy != "" {
		add("asked by", span{plain, f.AskedBy})
	}
	if f.Reason != "" {
		add("reason", span{bad, f.Reason})
	}
	if f.Attempts > 1 {
		add("attempts", span{plain, fmt.Sprintf("%d in a row; this is the last", f.Attempts)})
	}
	steps := make([]string, len(f.Steps))
	for i, step := range f.Steps {
		steps[i] = step.Name
		if i > 0 {
			steps[i] += " +" + period(elapsed(f, step))
		}
	}
	add("steps", span{plain, strings.Join(steps, ", ")})
	for _, c := range f.Candidates {
		add("replica", candidate(c))
	}
	if f.OutageMS != nil {
		add("outage", span{plain, period(time.Duration(*f.OutageMS) * time.Millisecond)})
	}
	if switched(f) {
		add("writes", writes(f))
	}
	for _, note := range f.Notes {
		add("note", span{risky, note})
	}
	return rows
}

func elapsed(f api.Failover, step api.Step) time.Duration { return step.Time.Sub(f.Steps[0].Time) }

func switched(f api.Failover) bool {
	return slices.ContainsFunc(f.Steps, func(s api.Step) bool { return s.Name == api.StepSwitched })
}

func cause(f api.Failover) string {
	text := f.Cause
	if meaning, ok := map[string]string{
		"down":      "no valid reply for down-after",
		"crash":     "its port refused connections",
		"exit":      "its process ended",
		"data-loss": "it came back without its data",
		"role":      "it kept reporting itself a replica",
		"auth":      "it refused the agents' credentials",
		"manual":    "an operator asked",
		"restore":   "an operator replaced the data",
		"adopted":   "someone else made the switch",
	}[f.Cause]; ok {
		text += " (" + meaning + ")"
	}
	if f.Forced {
		text += ", forced"
	}
	if len(f.Votes) > 0 {
		text += "; votes of"
		for _, id := range f.Votes {
			text += " " + shortID(id)
		}
	}
	return text
}

func candidate(c api.Candidate) span {
	facts := fmt.Sprintf("%s (priority %d, offset %d)", c.Addr, c.Priority, c.Offset)
	if c.PassedOver == "" {
		return span{plain, facts + " chosen"}
	}
	return span{plain, facts + " passed over: " + c.PassedOver}
}

func writes(f api.Failover) span {
	switch {
	case f.Cause == api.CauseRestore:
		return span{risky, "all that are not in the file were given up"}
	case f.Lossless, f.Loss == api.LossNone:
		return span{good, "none lost"}
	case f.Loss == api.LossSome && f.LostBytes > 0:
		return span{bad, "some are lost, at least " + byteSize(f.LostBytes) + " of the replication stream"}
	case f.Loss == api.LossSome:
		return span{bad, "some are lost"}
	}
	return span{risky, "unknown; any that had not reached the new master are lost"}
}

// Progress prints one failover as it advances.
type Progress struct {
	printer *Printer
	// shown counts the steps that were printed, and notes lists the notes.
	shown int
	notes []string
}

// Progress starts the account of one failover.
func (p *Printer) Progress() *Progress { return &Progress{printer: p} }

// Show prints what f has that was not printed before.
func (g *Progress) Show(f api.Failover) error {
	p := g.printer
	item := func(when string, name, text span) {
		pad := strings.Repeat(" ", max(0, len("authorized")-len(name.text)))
		p.paragraph(text, span{faint, fmt.Sprintf("%9s  ", when)}, name, span{plain, pad + gap})
	}
	for ; g.shown < len(f.Steps); g.shown++ {
		step := f.Steps[g.shown]
		name, text := describe(f, step.Name)
		item("+"+period(elapsed(f, step)), name, text)
		if step.Name == api.StepSelected || step.Name == api.StepAborted && f.To == "" {
			for _, c := range f.Candidates {
				item("", span{}, candidate(c))
			}
		}
	}
	for _, note := range f.Notes {
		if !slices.Contains(g.notes, note) {
			g.notes = append(g.notes, note)
			item("", span{risky, "note"}, span{plain, note})
		}
	}
	if f.Outcome == api.OutcomeSwitched {
		p.line(span{plain, fmt.Sprintf("The master of %s is now %s. Writes: ", f.Master, f.To)}, writes(f), span{plain, "."})
	}
	if len(p.lines) == 0 {
		return nil
	}
	return p.flush()
}

func describe(f api.Failover, step string) (name, text span) {
	switch step {
	case "authorized":
		return span{bold, step}, span{plain, fmt.Sprintf("epoch %d replaces %s as the master of %s", f.Epoch, f.From, f.Master)}
	case api.StepSelected:
		return span{bold, step}, span{plain, f.To}
	case api.StepSwitched:
		return span{good, step}, span{plain, "clients are sent to " + f.To + "; the replicas are being repointed"}
	case "ended":
		return span{good, step}, span{}
	case api.StepAborted:
		return span{bad, step}, span{plain, f.Reason}
	}
	return span{bold, step}, span{}
}
