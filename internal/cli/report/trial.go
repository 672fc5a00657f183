package report

import (
	"time"

	"sentineld/internal/serve/api"
)

func (p *Printer) trials(trials []api.Trial) {
	if len(trials) == 0 {
		return
	}
	rows := []row{heading("OBSERVED", "MASTER", "FROM", "THIS AGENT", "THE SENTINELS")}
	for _, t := range trials {
		own, theirs := span{plain, "would have promoted " + t.WouldPromote}, span{risky, "have not switched yet"}
		if t.WouldPromote == "" {
			own = span{risky, "would not have switched: " + t.WhyNot}
		}
		switch t.Outcome {
		case api.TrialRecovered:
			theirs = span{risky, "kept it, and it came back"}
		case api.TrialSwitched:
			theirs = span{plain, "promoted " + t.SwitchedTo}
		}
		if t.SoonerMS > 0 {
			theirs.text += ", " + period(time.Duration(t.SoonerMS)*time.Millisecond) + " later"
		}
		rows = append(rows, row{{plain, clock(t.Time)}, {bold, t.Master}, {plain, t.From}, own, theirs})
	}
	p.line()
	p.table("", rows)
}
