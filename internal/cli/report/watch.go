package report

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"sentineld/internal/serve/api"
)

// Watch shows the status every interval until ctx ends. On a terminal it
// redraws in place; elsewhere it appends, as lines of JSON if asJSON is set.
// While fetch fails it says so, on complaints if the output is JSON.
func (p *Printer) Watch(ctx context.Context, interval time.Duration, asJSON bool, complaints *Printer, fetch func() (api.Status, error)) error {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var last api.Status
	var lastAt time.Time
	for {
		status, failure := fetch()
		var err error
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // an interrupt is how a watch ends
		case asJSON && failure != nil:
			err = complaints.Say("sentineld: " + failure.Error())
		case asJSON:
			err = JSONLine(p, status)
		case failure != nil:
			p.paragraph(span{plain, failure.Error()}, span{bad, "UNREACHABLE"}, span{plain, gap})
			if p.terminal != nil && !lastAt.IsZero() {
				p.line(span{bad, "What follows is stale, from " + period(time.Since(lastAt)) + " ago."})
				p.line()
				p.status(last)
			}
			err = p.frame(interval)
		default:
			last, lastAt = status, time.Now()
			p.status(status)
			err = p.frame(interval)
		}
		if err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
	}
}

// frame replaces the screen with the pending lines. It leaves no terminal mode
// changed, so there is nothing to restore however the process ends.
func (p *Printer) frame(interval time.Duration) error {
	footer := fmt.Sprintf("%s, every %v", time.Now().Format(time.DateTime), interval)
	if p.terminal == nil {
		p.line(span{plain, "-- " + footer})
		p.line()
		return p.flush()
	}
	if _, rows := p.size(); rows > 3 && len(p.lines) > rows-3 {
		footer += fmt.Sprintf("; %s not shown", count(len(p.lines)-(rows-3), "line"))
		p.lines = p.lines[:rows-3]
	}
	p.line()
	p.line(span{faint, footer + "; Ctrl-C ends"})
	const home, wrapOff, wrapOn, clearLine, clearRest = "\x1b[H", "\x1b[?7l", "\x1b[?7h", "\x1b[2K", "\x1b[J"
	text := home + wrapOff + clearLine + strings.Join(p.lines, "\n"+clearLine) + "\n" + clearRest + wrapOn
	p.lines = nil
	_, err := io.WriteString(p.out, text)
	return err
}
