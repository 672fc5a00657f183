package report

import (
	"fmt"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/width"
)

const (
	gap        = "  "
	timeLayout = "2006-01-02 15:04:05.000"
	idLength   = 8
	// narrowest is the least room worth wrapping text into.
	narrowest = 20
)

type row []span

func heading(titles ...string) row {
	cells := make(row, len(titles))
	for i, title := range titles {
		cells[i] = span{faint, title}
	}
	return cells
}

// table aligns rows of equal length. The last column is wrapped to the terminal.
func (p *Printer) table(indent string, rows []row) {
	if len(rows) == 0 {
		return
	}
	last := len(rows[0]) - 1
	widths := make([]int, last)
	for _, cells := range rows {
		for i := range widths {
			widths[i] = max(widths[i], columnsOf(cells[i].text))
		}
	}
	for _, cells := range rows {
		lead := []span{{plain, indent}}
		for i, w := range widths {
			lead = append(lead, cells[i], span{plain, strings.Repeat(" ", w-columnsOf(cells[i].text)) + gap})
		}
		p.paragraph(cells[last], lead...)
	}
}

// paragraph prints body after lead. On a terminal it breaks body between
// words and lines the rest up under its start.
func (p *Printer) paragraph(body span, lead ...span) {
	indent := 0
	for _, s := range lead {
		indent += columnsOf(s.text)
	}
	columns, _ := p.size()
	for _, text := range wrap(body.text, columns-indent-1) {
		p.line(append(lead, span{body.style, text})...)
		lead = []span{{plain, strings.Repeat(" ", indent)}}
	}
}

func wrap(text string, room int) []string {
	if room < narrowest {
		return []string{text}
	}
	words := strings.Split(text, " ")
	lines := words[:1:1]
	for _, word := range words[1:] {
		if last := &lines[len(lines)-1]; columnsOf(*last)+1+columnsOf(word) <= room {
			*last += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}

// columnsOf returns the width that text has on a terminal once it is cleaned.
func columnsOf(text string) int {
	columns := 0
	for _, r := range Clean(text) {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.In(r, unicode.Mn, unicode.Cf):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			columns += 2
		default:
			columns++
		}
	}
	return columns
}

func shortID(id string) string { return id[:min(len(id), idLength)] }

func clock(t time.Time) string { return t.Local().Format(timeLayout) }

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func byteSize(n int64) string {
	if n < 1024 {
		return fmt.Sprintf("%d B", n)
	}
	size, units := float64(n)/1024, "KMGTPE"
	for size >= 1024 {
		size, units = size/1024, units[1:]
	}
	return fmt.Sprintf("%.1f %ciB", size, units[0])
}

func period(d time.Duration) string {
	d = max(d, 0)
	switch {
	case d < 10*time.Millisecond && d%time.Millisecond != 0:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	case d < time.Minute:
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	return d.Round(time.Second).String()
}
