package report

import (
	"cmp"

	"sentineld/internal/serve/api"
)

// Settings prints a master's settings, with those that were changed in bold.
func (p *Printer) Settings(settings []api.Setting) error {
	rows := []row{heading("OPTION", "VALUE", "NOTE")}
	for _, s := range settings {
		value, note := span{bold, cmp.Or(s.Value, `""`)}, ""
		switch {
		case s.Default:
			value.style, note = plain, "default"
		case s.Local:
			note = "on this agent only"
		}
		rows = append(rows, row{{plain, s.Name}, value, {faint, note}})
	}
	p.table("", rows)
	return p.flush()
}
