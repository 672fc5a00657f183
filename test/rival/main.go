//go:build netns

// Command rival plays seeded stories on real processes, under sentineld and under
// redis-sentinel, and reports those in which sentineld ends worse.
// docs/testing.md describes it. It may import atomicfile and the other test packages.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"sentineld/test/harness"
	"sentineld/test/rival/judge"
	"sentineld/test/rival/story"
	"sentineld/test/tally"
)

type settings struct {
	kind, seeds, binary, dir, cache, tally string
	parallel                               int
	tell, once, prepare                    bool
}

func main() {
	var s settings
	caches, _ := os.UserCacheDir() // without one, the cache lies in the working directory
	flag.StringVar(&s.kind, "kind", "all", "whose life the stories are about: nodes, agents, both, run (nodes under sentineld run), operator or all; known plays faults that sentineld once had")
	flag.StringVar(&s.seeds, "seeds", "1-20", "the seeds, as in 1-500 or 3,17; a single story is shown in full, and its logs are kept")
	flag.IntVar(&s.parallel, "parallel", 40, "the most plays to run at once; fewer run while the machine is busy")
	flag.StringVar(&s.binary, "binary", "", "the sentineld to test (default: a build of this checkout)")
	flag.StringVar(&s.dir, "dir", "", "where to keep the logs (default: a new temporary directory)")
	flag.StringVar(&s.cache, "cache", filepath.Join(caches, "sentineld-rival"), "where to keep the plays of redis-sentinel; empty keeps none")
	flag.StringVar(&s.tally, "tally", "", "a directory in which results add up: a story that it has is not played again, unless it was worse with another binary")
	flag.BoolVar(&s.tell, "tell", false, "print the stories and play nothing")
	flag.BoolVar(&s.once, "once", false, "play each story once, also if it looks worse")
	flag.BoolVar(&s.prepare, "prepare", false, "only fill the cache with a play of redis-sentinel for each story")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := run(ctx, s, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "rival:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, s settings, args []string) error {
	if len(args) > 0 || s.parallel < 1 {
		return errors.New("-parallel takes 1 or more, and there are no arguments")
	}
	stories, err := draw(s.kind, s.seeds)
	if err != nil {
		return err
	}
	if s.tell {
		for _, told := range stories {
			fmt.Println(told)
		}
		return nil
	}
	binary, err := findPrograms(ctx, s.binary, stories)
	if err != nil {
		return err
	}
	// The agents inherit this. They mostly wait, which takes less CPU time on one thread.
	if err := os.Setenv("GOMAXPROCS", "1"); err != nil {
		return err
	}
	c := &campaign{cache: cache(s.cache), keep: len(stories) == 1, out: os.Stdout, slots: make(chan struct{}, s.parallel)}
	if c.dir, err = logDir(s.dir); err != nil {
		return err
	}
	if c.tally, err = tally.Open[result](s.tally, binary); err != nil {
		return err
	}
	c.rounds = judge.Rounds()
	switch {
	case s.prepare:
		return c.prepare(ctx, stories)
	case s.once:
		c.rounds = c.rounds[:1]
	}
	err = c.run(ctx, stories)
	defer c.tally.PrintBuilds(os.Stdout)
	return errors.Join(summarize(os.Stdout, c.tally.Results()), err)
}

func draw(kind, seeds string) ([]story.Story, error) {
	kinds := map[string][]story.Kind{
		"nodes": {story.OfNodes}, "agents": {story.OfAgents}, "both": {story.OfNodes, story.OfAgents}, "known": {story.Known},
		"run": {story.UnderRun}, "operator": {story.OfOperator}, "all": {story.OfNodes, story.OfAgents, story.UnderRun, story.OfOperator},
	}[kind]
	if kinds == nil {
		return nil, fmt.Errorf("-kind takes nodes, agents, both, run, operator, all or known, not %q", kind)
	}
	const most = 100_000
	var stories []story.Story
	drawn := map[uint64]bool{}
	for part := range strings.SplitSeq(seeds, ",") {
		from, to, isRange := strings.Cut(part, "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.ParseUint(from, 10, 63)
		last, lastErr := strconv.ParseUint(to, 10, 63)
		if firstErr != nil || lastErr != nil || last < first || last-first >= most {
			return nil, fmt.Errorf("-seeds takes numbers and ranges of up to %d, as in 1-500 or 3,17, not %q", most, part)
		}
		for seed := first; seed <= last; seed++ {
			for _, kind := range kinds {
				if !drawn[seed] {
					stories = append(stories, story.Draw(kind, seed))
				}
			}
			drawn[seed] = true
		}
	}
	return stories, nil
}

// findPrograms fails before the first play if a program is missing. It returns the path of sentineld.
func findPrograms(ctx context.Context, binary string, stories []story.Story) (path string, err error) {
	err = harness.Run(ctx, "rival", io.Discard, func(t harness.T) {
		if binary != "" {
			harness.Must(t, os.Setenv("SENTINELD_TEST_BINARY", binary))
		}
		path = harness.Binary(t)
		_, err := os.Stat(path)
		harness.Must(t, err)
		for _, s := range stories {
			harness.Release(s.Release).Program(t, "redis-sentinel")
		}
	})
	return path, err
}

func logDir(dir string) (string, error) {
	if dir == "" {
		return os.MkdirTemp("", "sentineld-rival-")
	}
	return filepath.Abs(dir)
}
