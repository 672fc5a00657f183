// Package report keeps the benchmark's results and renders them as Markdown
// tables and an SVG chart. It imports nothing from the project.
package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
)

// Results is everything measured so far, perhaps over several runs of the benchmark.
type Results struct {
	Rows []Row `json:"rows"`
}

// Row is one experiment.
type Row struct {
	Name  string `json:"name"`
	Title string `json:"title"`
	// Baseline and Subject head the columns of Measure.Sentinel and Measure.Sentineld, if those hold something else.
	Baseline string `json:"baseline,omitempty"`
	Subject  string `json:"subject,omitempty"`
	// Setting names the machine, the versions and the day.
	Setting  string    `json:"setting"`
	Measures []Measure `json:"measures"`
}

// Measure is one quantity, sampled for one product or more.
type Measure struct {
	Label string `json:"label"`
	Unit  string `json:"unit"`
	// More means that a higher value is the better one.
	More bool `json:"more,omitempty"`
	// Chart puts the measure, which must be in ms, on the chart.
	Chart bool `json:"chart,omitempty"`
	// Derived keeps a measure that follows from others out of the row's table.
	Derived   bool    `json:"derived,omitempty"`
	Sentinel  Samples `json:"redis_sentinel"`
	Valkey    Samples `json:"valkey_sentinel,omitzero"`
	Sentineld Samples `json:"sentineld"`
	Target    Target  `json:"target,omitzero"`
}

// Samples holds the values of one product.
type Samples struct {
	Values []float64 `json:"values"`
	// Unfinished means that a run was given up, so its value is a lower bound.
	Unfinished bool `json:"unfinished,omitempty"`
}

// Add records a value.
func (s *Samples) Add(value float64) { s.Values = append(s.Values, value) }

// Median needs at least one value.
func (s Samples) Median() float64 {
	sorted := slices.Sorted(slices.Values(s.Values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func (m Measure) worst(s Samples) float64 {
	if m.More {
		return slices.Min(s.Values)
	}
	return slices.Max(s.Values)
}

// peer returns the samples that sentineld's are judged by: redis-sentinel's, or else Valkey's.
func (m Measure) peer() Samples {
	if len(m.Sentinel.Values) > 0 {
		return m.Sentinel
	}
	return m.Valkey
}

// advantage is how many times better sentineld's median is. It is zero if that cannot be said.
func (m Measure) advantage() float64 {
	if len(m.peer().Values) == 0 || len(m.Sentineld.Values) == 0 {
		return 0
	}
	over, under := m.peer().Median(), m.Sentineld.Median()
	if m.More {
		over, under = under, over
	}
	if under <= 0 {
		return 0
	}
	return over / under
}

// Target is what sentineld's median has to reach. The zero value asks for nothing.
type Target struct {
	Text string `json:"text"`
	// Advantage, if set, is the least factor by which it must beat the peer's.
	Advantage float64 `json:"advantage,omitempty"`
	// Limit is the worst value allowed otherwise. Zero applies to every sample.
	Limit float64 `json:"limit"`
}

// Verdict says whether the target holds.
func (m Measure) Verdict() string {
	var holds bool
	switch {
	case m.Target.Text == "":
		return ""
	case len(m.Sentineld.Values) == 0, m.Target.Advantage > 0 && len(m.peer().Values) == 0:
		return "not measured"
	case m.Target.Advantage > 0:
		holds = m.advantage() >= m.Target.Advantage || !m.More && m.Sentineld.Median() == 0
	case m.More:
		holds = m.Sentineld.Median() >= m.Target.Limit
	case m.Target.Limit == 0:
		holds = m.worst(m.Sentineld) == 0
	default:
		holds = m.Sentineld.Median() <= m.Target.Limit
	}
	if holds && !m.Sentineld.Unfinished {
		return "holds"
	}
	return "**missed**"
}

// Load reads the results saved at path. A missing file holds none.
func Load(path string) (Results, error) {
	var r Results
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return r, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &r)
	}
	if err != nil {
		return r, fmt.Errorf("cannot add to the results in %s (move the file away to start afresh): %w", path, err)
	}
	return r, nil
}

// Merge puts row in place of any with its name, and sorts the rows as in order.
func (r *Results) Merge(row Row, order []string) {
	r.Rows = append(slices.DeleteFunc(r.Rows, func(old Row) bool { return old.Name == row.Name }), row)
	slices.SortStableFunc(r.Rows, func(a, b Row) int { return slices.Index(order, a.Name) - slices.Index(order, b.Name) })
}

// JSON returns what Load reads.
func (r Results) JSON() ([]byte, error) { return json.MarshalIndent(r, "", " ") }
