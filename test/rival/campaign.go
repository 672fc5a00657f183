//go:build netns

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	"sentineld/test/rival/judge"
	"sentineld/test/rival/story"
)

// campaign plays many stories, and counts how they end.
type campaign struct {
	dir    string
	cache  cache
	rounds []judge.Plays
	// keep keeps the logs of stories that end equal or better too.
	keep  bool
	out   io.Writer
	slots chan struct{}
	pace  pace
}

// each calls f for the stories in their order, for as many at once as there are slots.
func (c *campaign) each(ctx context.Context, stories []story.Story, f func(story.Story)) {
	var wg sync.WaitGroup
	open := make(chan struct{}, cap(c.slots))
	for _, s := range stories {
		if open <- struct{}{}; ctx.Err() != nil {
			break
		}
		wg.Go(func() {
			defer func() { <-open }()
			f(s)
		})
	}
	wg.Wait()
}

// run prints a line for each story as it ends, and returns the trials in that order.
func (c *campaign) run(ctx context.Context, stories []story.Story) []*trial {
	var mu sync.Mutex
	var trials []*trial
	c.each(ctx, stories, func(s story.Story) {
		t := c.try(ctx, s)
		if errors.Is(t.err, context.Canceled) {
			return
		}
		mu.Lock()
		defer mu.Unlock()
		trials = append(trials, t)
		fmt.Fprintln(c.out, t.line())
	})
	return trials
}

// prepare plays each story under the peer, unless the cache has such a play.
func (c *campaign) prepare(ctx context.Context, stories []story.Story) error {
	var mu sync.Mutex
	var errs []error
	c.each(ctx, stories, func(s story.Story) {
		t := &trial{story: s, dir: filepath.Join(c.dir, s.Name())}
		records, err := c.playUpTo(ctx, t, peer, c.cache.load(s), 1)
		if err == nil {
			err = errors.Join(c.cache.store(s, records), os.RemoveAll(t.dir))
		}
		if err != nil && ctx.Err() == nil {
			mu.Lock()
			defer mu.Unlock()
			errs = append(errs, fmt.Errorf("%s: %w", s.Name(), err))
		}
	})
	return errors.Join(append(errs, ctx.Err())...)
}

func (t *trial) line() string {
	head := fmt.Sprintf("%-11s %-9s %q:", t.story.Name(), t.story.Release, t.story.Episodes)
	switch {
	case t.err != nil:
		return fmt.Sprintf("%s FAILED, see %s: %v", head, t.dir, t.err)
	case t.verdict.Grade() >= judge.WorseOnce:
		return fmt.Sprintf("%s %s; see %s", head, t.verdict, t.dir)
	case t.flawed():
		return fmt.Sprintf("%s %s, but not in order; see %s", head, t.verdict, t.dir)
	}
	return fmt.Sprint(head, " ", t.verdict)
}

// summarize prints the count of each grade, and returns an error if a story was worse or could not be played.
func summarize(out io.Writer, trials []*trial) error {
	var failed int
	grades := map[judge.Grade]int{}
	for _, t := range trials {
		if t.err != nil {
			failed++
		} else {
			grades[t.verdict.Grade()]++
		}
	}
	fmt.Fprintln(out)
	for grade := judge.Equal; grade <= judge.Worse; grade++ {
		fmt.Fprintf(out, "%5d %s\n", grades[grade], grade)
	}
	if grades[judge.Worse]+failed > 0 {
		return fmt.Errorf("of %d stories, %d ended worse and %d could not be played", len(trials), grades[judge.Worse], failed)
	}
	return nil
}
