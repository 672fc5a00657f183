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
	"sentineld/test/tally"
)

// campaign plays many stories, and counts how they end.
type campaign struct {
	dir    string
	cache  cache
	rounds []judge.Plays
	// keep shows each story in full, and keeps the logs of those that end equal or better too.
	keep  bool
	out   io.Writer
	slots chan struct{}
	pace  pace
	tally *tally.Tally[result]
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

// run plays the stories that the tally lacks, and prints a line for each as it ends.
func (c *campaign) run(ctx context.Context, stories []story.Story) error {
	var mu sync.Mutex
	var errs []error
	c.each(ctx, stories, func(s story.Story) {
		if !c.tally.Due(s.Name(), func(r result) bool { return r.Failed || r.Grade >= judge.WorseOnce }) {
			return
		}
		t := c.try(ctx, s)
		if errors.Is(t.err, context.Canceled) {
			return
		}
		mu.Lock()
		defer mu.Unlock()
		fmt.Fprintln(c.out, t.line())
		if c.keep && t.err == nil {
			fmt.Fprintf(c.out, "\n%s\nThe logs are in %s\n", t.report(), t.dir)
		}
		if errors.Is(t.err, errStalled) { // it says nothing of the product, and stays due
			errs = append(errs, fmt.Errorf("%s: %w", s.Name(), errStalled))
		} else {
			errs = append(errs, c.tally.Put(s.Name(), t.result()))
		}
	})
	return errors.Join(append(errs, ctx.Err())...)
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
	head := fmt.Sprintf("%-12s %-9s %q:", t.story.Name(), t.story.Release, t.story.Episodes)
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
