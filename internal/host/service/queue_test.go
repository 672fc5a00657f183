package service

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestAFullLogQueueDropsNewLinesAndSaysHowMany(t *testing.T) {
	q := newLogQueue()
	const lineLength = maxQueuedBytes / 4
	for _, name := range []string{"1", "2", "3", "4", "5", "6"} {
		fmt.Fprint(q, strings.Repeat(name, lineLength-1))
	}
	fmt.Fprint(q, "7")

	var got []string
	go q.run(t.Context(), func(line logLine) { got = append(got, string(line.text[:1])) }, func(dropped int) { fmt.Fprint(q, dropped) })
	q.flush()
	fmt.Fprint(q, "8")
	if want := []string{"1", "2", "3", "4", "3", "8"}; !q.flush() || !slices.Equal(got, want) {
		t.Errorf("the output has %v; want four lines, the count of three that were dropped, and a new line", got)
	}
}
