package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Markdown returns a table for each row.
func (r Results) Markdown() string {
	var out strings.Builder
	var settings []string
	for _, row := range r.Rows {
		out.WriteString(row.Markdown() + "\n")
		if !slices.Contains(settings, row.Setting) {
			settings = append(settings, row.Setting)
		}
	}
	out.WriteString("Cells hold the median, then the worst case and the number of samples. Targets apply to the median, and \"none\" to every sample.\n")
	out.WriteString("A ratio above 1 is in sentineld's favour. \"≥\" marks a run that was given up.\n\n")
	for _, setting := range settings {
		out.WriteString("Measured with " + setting + ".\n")
	}
	return out.String()
}

// Markdown returns the row's table under a heading.
func (r Row) Markdown() string {
	var out strings.Builder
	fmt.Fprintf(&out, "### %s\n\n| Measure | %s | sentineld | Ratio | Target | Verdict |\n|---|--:|--:|--:|---|---|\n", r.Title, cmp.Or(r.Baseline, "redis-sentinel"))
	for _, m := range r.Measures {
		fmt.Fprintf(&out, "| %s | %s | %s | %s | %s | %s |\n", m.Label, m.cell(m.Sentinel), m.cell(m.Sentineld), m.ratio(), m.Target.Text, m.Verdict())
	}
	return out.String()
}

func (m Measure) cell(s Samples) string {
	if len(s.Values) == 0 {
		return "–"
	}
	text := strings.TrimSpace(number(s.Median()) + " " + m.Unit)
	if s.Unfinished {
		text = "≥ " + text
	}
	if len(s.Values) > 1 {
		text += fmt.Sprintf(" (%s; n=%d)", number(m.worst(s)), len(s.Values))
	}
	return text
}

func (m Measure) ratio() string {
	if m.advantage() == 0 {
		return ""
	}
	return number(m.advantage()) + "×"
}

// number keeps three significant digits of a small value, and groups the thousands of a large one.
func number(v float64) string {
	if math.Abs(v) < 100 {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 3, 64), 64)
		return strconv.FormatFloat(rounded, 'f', -1, 64)
	}
	text := strconv.FormatFloat(v, 'f', 0, 64)
	for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}
