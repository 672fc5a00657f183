package report

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func samples(values ...float64) Samples { return Samples{Values: values} }

func TestAVerdictComparesTheMedianWithTheTarget(t *testing.T) {
	limit, twice := Target{Text: "limit", Limit: 10}, Target{Text: "twice", Advantage: 2}
	for _, test := range []struct {
		m    Measure
		want string
	}{
		{Measure{Sentineld: samples(1)}, ""},
		{Measure{Target: limit}, "not measured"},
		{Measure{Target: twice, Sentineld: samples(1)}, "not measured"},
		{Measure{Target: limit, Sentineld: samples(99, 10, 1)}, "holds"},
		{Measure{Target: limit, Sentineld: samples(10, 11)}, "**missed**"},
		{Measure{Target: limit, Sentineld: samples(9), More: true}, "**missed**"},
		{Measure{Target: limit, Sentineld: Samples{Values: []float64{1}, Unfinished: true}}, "**missed**"},
		{Measure{Target: Target{Text: "none"}, Sentineld: samples(0, 0, 1)}, "**missed**"},
		{Measure{Target: twice, Sentinel: samples(10), Sentineld: samples(5)}, "holds"},
		{Measure{Target: twice, Sentinel: samples(10), Sentineld: samples(6)}, "**missed**"},
		{Measure{Target: twice, Sentinel: samples(10), Sentineld: samples(5), More: true}, "**missed**"},
		{Measure{Target: twice, Valkey: samples(10), Sentineld: samples(5)}, "holds"},
		{Measure{Target: twice, Sentinel: samples(9), Valkey: samples(10), Sentineld: samples(5)}, "**missed**"},
	} {
		if got := test.m.Verdict(); got != test.want {
			t.Errorf("%+v: got %q, want %q", test.m, got, test.want)
		}
	}
}

func TestATableShowsMedianWorstCaseAndRatio(t *testing.T) {
	row := Row{Measures: []Measure{{Label: "x", Unit: "ms", Sentinel: samples(2000, 2250, 12345), Sentineld: samples(4.567)}}}
	if got, want := row.Markdown(), "| x | 2,250 ms (12,345; n=3) | 4.57 ms | 493× |"; !strings.Contains(got, want) {
		t.Errorf("got\n%s\nwant a line with %q", got, want)
	}
}

func TestATableHasOnlyTheProductsThatWereMeasuredAndNoVerdict(t *testing.T) {
	row := Row{Name: "r", Title: "T", Measures: []Measure{
		{Label: "x", Valkey: samples(8), Sentineld: samples(2), Target: Target{Text: "five times", Advantage: 5}},
		{Label: "y", Derived: true, Sentinel: samples(1), Sentineld: samples(1)},
	}}
	if got, want := row.Markdown(), "### T\n\n| Measure | Valkey's sentinel | sentineld | Ratio |\n|---|--:|--:|--:|\n| x | 8 | 2 | 4× |\n"; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	if got := (Results{Rows: []Row{row}}).Targets(); !strings.HasSuffix(got, "|\n| r | x | 2 | 4× | five times | **missed** |\n") {
		t.Errorf("the targets are\n%s", got)
	}
}

func TestARowMeasuredAgainReplacesItselfAndKeepsTheRest(t *testing.T) {
	path, order := filepath.Join(t.TempDir(), "results.json"), []string{"a", "b"}
	var last Results
	for _, row := range []Row{{Name: "a", Title: "old"}, {Name: "b"}, {Name: "a", Title: "new"}} {
		r, err := Load(path)
		if err != nil {
			t.Fatal(err)
		}
		r.Merge(row, order)
		text, err := r.JSON()
		if err == nil {
			err = os.WriteFile(path, text, 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
		last = r
	}
	if len(last.Rows) != 2 || last.Rows[0].Title != "new" || last.Rows[1].Name != "b" {
		t.Errorf("got %+v", last.Rows)
	}
}

func TestTheChartIsXMLWithBarsInProportion(t *testing.T) {
	r := Results{Rows: []Row{{Measures: []Measure{
		{Label: "a < b & c", Chart: true, Sentinel: samples(200), Valkey: samples(400), Sentineld: samples(100)},
		{Label: "left out", Sentinel: samples(900), Sentineld: samples(900)},
	}}}}
	var svg struct {
		Rects []struct {
			Width string `xml:"width,attr"`
		} `xml:"rect"`
	}
	if err := xml.Unmarshal([]byte(r.SVG()), &svg); err != nil {
		t.Fatal(err)
	}
	if bars := svg.Rects[4:]; len(bars) != 3 || bars[0].Width != "280.0" || bars[1].Width != "560.0" || bars[2].Width != "140.0" {
		t.Errorf("the bars are %v", bars)
	}
}
