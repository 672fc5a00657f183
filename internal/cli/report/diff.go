package report

import (
	"strings"

	"sentineld/internal/serve/api"
)

// Diff prints how a master's nodes differ, and what could not be compared.
func (p *Printer) Diff(d api.Diff) error {
	switch {
	case len(d.Differences) > 0:
		p.line(span{bad, "The nodes of " + d.Master + " differ."})
		p.line()
		rows := []row{heading("SUBJECT", "VALUE", "NODES")}
		for _, difference := range d.Differences {
			subject := difference.Subject
			for _, v := range difference.Variants {
				rows, subject = append(rows, row{{bold, subject}, {plain, v.Value}, {plain, strings.Join(v.Nodes, ", ")}}), ""
			}
		}
		p.table("", rows)
	case len(d.Unchecked) > 0:
		p.line(span{risky, "The nodes of " + d.Master + " agree in what could be compared."})
	default:
		p.line(span{good, "The nodes of " + d.Master + " agree."})
	}
	if len(d.Unchecked) > 0 {
		p.line()
		for _, u := range d.Unchecked {
			p.line(span{risky, "not compared"}, span{plain, gap + u.Node + ": " + strings.Join(u.Parts, ", ")})
		}
		p.line(span{faint, "A node must answer, and allow the agents +acl|list +config|get +module|list."})
	}
	return p.flush()
}
