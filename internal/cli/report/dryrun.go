package report

import (
	"fmt"
	"strings"
	"time"

	"sentineld/internal/serve/api"
)

// DryRun prints what a failover would do.
func (p *Printer) DryRun(d api.DryRun) error {
	p.line(span{bold, "Dry run"}, span{plain, fmt.Sprintf(" for %s at %s. Nothing was changed.", d.Master, d.From)})
	p.rehearsal("This command", d, d.Asked)
	p.rehearsal("If the master died now, the group", d, d.Automatic)
	return p.flush()
}

func (p *Printer) rehearsal(subject string, d api.DryRun, r api.Rehearsal) {
	verdict := span{good, "would promote " + r.To}
	switch r.To {
	case d.From:
		verdict.text = "would keep " + r.To + ", with the data that it loaded"
	case "":
		verdict = span{bad, "would promote no node"}
	}
	p.line()
	p.line(span{plain, subject + " "}, verdict)
	var rows []row
	add := func(label string, text span) { rows = append(rows, row{{faint, label}, text}) }
	if r.WhyNot != "" {
		add("reason", span{bad, r.WhyNot})
	}
	for _, c := range r.Candidates {
		add("replica", candidate(c))
	}
	if w := r.Waiting; w != nil {
		limit := "with no limit"
		if !w.Until.IsZero() {
			limit = "until " + w.Until.Local().Format(time.DateTime)
		}
		add("waits", span{risky, "for " + strings.Join(w.For, " or ") + ", " + limit})
	}
	if r.Source != "" {
		add("waits", span{plain, "until " + r.To + " has every write of " + r.Source})
	}
	switch {
	case r.GivesUp != "":
		add("loses", span{risky, r.GivesUp})
	case r.To == "":
	case r.Source == d.From:
		add("loses", span{good, "no write: if the replica cannot catch up, the switch is aborted"})
	default:
		add("loses", span{plain, "any write that has reached no replica"})
	}
	if r.Richer != "" {
		add("better", span{risky, fmt.Sprintf("%[2]s holds more: sentineld failover %[1]s -force -to %[2]s", d.Master, r.Richer)})
	}
	p.table(gap, rows)
}
