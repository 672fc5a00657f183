//go:build netns

package main

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"sentineld/test/rival/judge"
	"sentineld/test/rival/story"
)

// result is what a campaign keeps of a story.
type result struct {
	Kind  story.Kind
	Grade judge.Grade
	// Failed says that the story could not be played.
	Failed bool
	Line   string
}

func (t *trial) result() result {
	return result{Kind: t.story.Kind, Grade: t.verdict.Grade(), Failed: t.err != nil, Line: t.line()}
}

// summarize prints the count of each grade by kind, and returns an error if a story was worse or could not be played.
func summarize(out io.Writer, results []result) error {
	const notPlayed = judge.Worse + 1
	counts, all := map[story.Kind]map[judge.Grade]int{}, map[judge.Grade]int{}
	fmt.Fprintln(out)
	for _, r := range results {
		if r.Failed {
			r.Grade = notPlayed
		}
		if r.Grade >= judge.WorseOnce {
			fmt.Fprintln(out, r.Line)
		}
		if counts[r.Kind] == nil {
			counts[r.Kind] = map[judge.Grade]int{}
		}
		counts[r.Kind][r.Grade]++
		all[r.Grade]++
	}
	kinds := slices.Sorted(maps.Keys(counts))
	for _, kind := range kinds {
		fmt.Fprintf(out, "%9s", kind)
	}
	fmt.Fprintln(out)
	for grade := judge.Equal; grade <= judge.Worse; grade++ {
		for _, kind := range kinds {
			fmt.Fprintf(out, "%9d", counts[kind][grade])
		}
		fmt.Fprintln(out, " ", grade)
	}
	if all[judge.Worse]+all[notPlayed] > 0 {
		return fmt.Errorf("of %d stories, %d ended worse and %d could not be played", len(results), all[judge.Worse], all[notPlayed])
	}
	return nil
}
