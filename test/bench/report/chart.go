package report

import (
	"fmt"
	"html"
	"strings"
)

// The chart's layout, in pixels.
const (
	chartWidth = 760
	margin     = 16
	barRoom    = 560
	barHeight  = 14
	bandHeight = 78
	headHeight = 64
)

const (
	sentinelColour  = "#8c959f"
	valkeyColour    = "#c9d1d9"
	sentineldColour = "#0969da"
)

// SVG draws the medians of the charted measures as groups of bars on one linear scale.
func (r Results) SVG() string {
	var charted []Measure
	longest := 1.0
	for _, row := range r.Rows {
		for _, m := range row.Measures {
			if m.Chart && len(m.Sentinel.Values) > 0 && len(m.Sentineld.Values) > 0 {
				charted = append(charted, m)
				longest = max(longest, m.Sentinel.Median(), m.Sentineld.Median())
				if len(m.Valkey.Values) > 0 {
					longest = max(longest, m.Valkey.Median())
				}
			}
		}
	}
	var out strings.Builder
	height := headHeight + bandHeight*len(charted)
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img" font-family="sans-serif" font-size="13">`+"\n", chartWidth, height)
	out.WriteString("<title>Failover times of sentineld and the sentinels of Redis and Valkey</title>\n")
	out.WriteString(`<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	fmt.Fprintf(&out, `<text x="%d" y="28" font-size="16" font-weight="bold">Median times (shorter is better)</text>`+"\n", margin)
	bar(&out, 380, 16, barHeight, sentinelColour, sentinelName)
	bar(&out, 505, 16, barHeight, valkeyColour, valkeyName)
	bar(&out, 650, 16, barHeight, sentineldColour, sentineldName)
	for i, m := range charted {
		y := headHeight + bandHeight*i
		fmt.Fprintf(&out, `<text x="%d" y="%d">%s</text>`+"\n", margin, y, html.EscapeString(strings.ReplaceAll(m.Label, "`", "")))
		y += 7
		draw := func(s Samples, colour, note string) {
			if len(s.Values) > 0 {
				bar(&out, margin, y, max(1, s.Median()/longest*barRoom), colour, number(s.Median())+" ms"+note)
				y += barHeight + 2
			}
		}
		draw(m.Sentinel, sentinelColour, "")
		draw(m.Valkey, valkeyColour, "")
		draw(m.Sentineld, sentineldColour, " ("+m.ratio()+")")
	}
	return out.String() + "</svg>\n"
}

func bar(out *strings.Builder, x, y int, width float64, colour, label string) {
	fmt.Fprintf(out, `<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/>`, x, y, width, barHeight, colour)
	fmt.Fprintf(out, `<text x="%.1f" y="%d" font-size="12">%s</text>`+"\n", float64(x)+width+6, y+barHeight-3, label)
}
