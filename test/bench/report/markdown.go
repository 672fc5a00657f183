package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

const sentinelName, valkeyName, sentineldName = "redis-sentinel", "Valkey's sentinel", "sentineld"

// Markdown returns a table for each row, and then the targets.
func (r Results) Markdown() string {
	var out strings.Builder
	var settings []string
	for _, row := range r.Rows {
		out.WriteString(row.Markdown() + "\n")
		if !slices.Contains(settings, row.Setting) {
			settings = append(settings, row.Setting)
		}
	}
	out.WriteString(r.Targets() + "\n")
	out.WriteString("Cells hold the median, then the worst case and the number of samples. Targets apply to the median, and \"none\" to every sample.\n")
	out.WriteString("The ratio is to the first column, and above 1 it is in sentineld's favour. \"≥\" marks a run that was given up.\n\n")
	for _, setting := range settings {
		out.WriteString("Measured with " + setting + ".\n")
	}
	return out.String()
}

// Targets returns a table that says which targets hold.
func (r Results) Targets() string {
	var out strings.Builder
	out.WriteString("### Targets\n\n| Row | Measure | sentineld | Ratio | Target | Verdict |\n|---|---|--:|--:|---|---|\n")
	for _, row := range r.Rows {
		for _, m := range row.Measures {
			if m.Target.Text != "" {
				fmt.Fprintf(&out, "| %s | %s | %s | %s | %s | %s |\n", row.Name, m.Label, m.cell(m.Sentineld), m.ratio(), m.Target.Text, m.Verdict())
			}
		}
	}
	return out.String()
}

// Markdown returns the row's table under a heading. A column that would be empty is left out.
func (r Row) Markdown() string {
	lines := [][]string{{"Measure", cmp.Or(r.Baseline, sentinelName), valkeyName, cmp.Or(r.Subject, sentineldName), "Ratio"}}
	for _, m := range r.Measures {
		if !m.Derived {
			lines = append(lines, []string{m.Label, m.cell(m.Sentinel), m.cell(m.Valkey), m.cell(m.Sentineld), m.ratio()})
		}
	}
	for column := len(lines[0]) - 1; column > 0; column-- {
		if !slices.ContainsFunc(lines[1:], func(line []string) bool { return line[column] != "" }) {
			for i := range lines {
				lines[i] = slices.Delete(lines[i], column, column+1)
			}
		}
	}
	var out strings.Builder
	fmt.Fprintf(&out, "### %s\n\n", r.Title)
	for i, line := range lines {
		out.WriteString("| " + strings.Join(line, " | ") + " |\n")
		if i == 0 {
			out.WriteString("|---|" + strings.Repeat("--:|", len(line)-1) + "\n")
		}
	}
	return out.String()
}

func (m Measure) cell(s Samples) string {
	if len(s.Values) == 0 {
		return ""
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
