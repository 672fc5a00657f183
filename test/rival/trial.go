//go:build netns

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"sentineld/test/rival/judge"
	"sentineld/test/rival/story"
)

// attempts is how often a play is begun before a busy machine ends its story.
const attempts = 10

// trial is one story with all its plays.
type trial struct {
	story      story.Story
	dir        string
	ours, peer []record
	verdict    judge.Verdict
	err        error
}

// termsOf allows an outage to be longer by the time that sentineld may wait for
// better data, which is failover-timeout, and by 3 s for polling and a busy machine.
func termsOf(s story.Story) judge.Terms {
	return judge.Terms{
		Slack: s.FailoverTimeout + 3*time.Second, Regrouping: s.Regrouping(), StartNeedsMajority: s.Kind == story.UnderRun,
		Restored: s.Has(story.Restore), DataOverService: s.Forever && s.MayLoseEveryCopy(),
	}
}

// try plays a story under both products, and again as long as it looks worse.
func (c *campaign) try(ctx context.Context, s story.Story) *trial {
	t := &trial{story: s, dir: filepath.Join(c.dir, s.Name()), peer: c.cache.load(s)}
	if t.err = os.RemoveAll(t.dir); t.err != nil {
		return t
	}
	for _, want := range c.rounds {
		var oursErr, peerErr error
		var wg sync.WaitGroup
		wg.Go(func() { t.ours, oursErr = c.playUpTo(ctx, t, ours, t.ours, want.Ours) })
		wg.Go(func() { t.peer, peerErr = c.playUpTo(ctx, t, peer, t.peer, want.Peer) })
		wg.Wait()
		if t.err = errors.Join(oursErr, peerErr, c.cache.store(s, t.peer)); t.err != nil {
			return t
		}
		t.verdict = judge.Story(outcomes(t.ours), outcomes(t.peer), termsOf(s))
		if t.verdict.Grade() < judge.WorseOnce {
			break
		}
	}
	if c.keep || t.verdict.Grade() > judge.Better || t.flawed() {
		t.err = os.WriteFile(filepath.Join(t.dir, "report.txt"), []byte(t.report()), 0o644)
	} else {
		t.err = os.RemoveAll(t.dir)
	}
	return t
}

// flawed reports whether sentineld left something out of order, even if the peer did so too.
func (t *trial) flawed() bool {
	return slices.ContainsFunc(t.ours, func(r record) bool { return !r.Outcome.Served || r.Outcome.Astray > 0 || r.Outcome.Masters > 1 })
}

// playUpTo adds plays to those that a product has made, until there are n.
func (c *campaign) playUpTo(ctx context.Context, t *trial, under product, made []record, n int) ([]record, error) {
	var (
		wg   sync.WaitGroup
		mu   sync.Mutex
		errs []error
	)
	records := make([]record, max(n-len(made), 0))
	for i := range records {
		dir := filepath.Join(t.dir, fmt.Sprint(under, "-", len(made)+i+1))
		wg.Go(func() {
			r, err := c.playOnce(ctx, t.story, under, dir)
			mu.Lock()
			defer mu.Unlock()
			records[i], errs = r, append(errs, err)
		})
	}
	wg.Wait()
	if err := errors.Join(errs...); err != nil {
		return made, fmt.Errorf("under %s: %w", under, err)
	}
	return append(made, records...), nil
}

func (c *campaign) playOnce(ctx context.Context, s story.Story, under product, dir string) (r record, err error) {
	c.slots <- struct{}{}
	defer func() { <-c.slots }()
	for range attempts {
		c.pace.begin(ctx)
		r, err = c.playStory(ctx, s, under, dir)
		c.pace.end()
		if !errors.Is(err, errStalled) {
			break
		}
	}
	return r, err
}

func outcomes(records []record) []judge.Outcome {
	list := make([]judge.Outcome, len(records))
	for i, r := range records {
		list[i] = r.Outcome
	}
	return list
}

// report tells the story, the verdict, each outcome, and the first timeline of each product.
func (t *trial) report() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s\nVerdict: %s\n", t.story, t.verdict)
	for i, r := range t.ours {
		fmt.Fprintf(&b, "  %s-%d: %s\n", ours, i+1, r.Outcome)
	}
	for i, r := range t.peer {
		fmt.Fprintf(&b, "  %s-%d: %s\n", peer, i+1, r.Outcome)
	}
	fmt.Fprintf(&b, "\nUnder %s:\n%s\nUnder %s:\n%s", ours, t.ours[0].Timeline, peer, t.peer[0].Timeline)
	return b.String()
}
