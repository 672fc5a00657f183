//go:build netns

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"sentineld/test/harness"
	"sentineld/test/netns"
	"sentineld/test/rival/judge"
	"sentineld/test/rival/story"
)

// product is what watches the nodes in a play.
type product string

const (
	ours product = "sentineld"
	peer product = "redis-sentinel"
)

const (
	// endLimit is how long a product has after the last step. redis-sentinel
	// takes up to 10 s to see a second master, and 8 s more to demote it.
	endLimit = 25 * time.Second
	// endHold is how long all must stay in order for a play to end before that.
	endHold = 2 * time.Second
)

// errStalled voids a play whose times say more about the machine than about the product.
var errStalled = errors.New("the machine stood still in every play: stop other work, or lower -parallel")

// record is what is kept of a play.
type record struct {
	Outcome  judge.Outcome
	Timeline string
}

// play is one story under one product. Only the goroutine that plays the steps uses it.
type play struct {
	t       harness.T
	story   story.Story
	product product
	dir     string

	lab        *netns.Lab
	hosts      int
	clientHost *netns.Host
	cuts       []*netns.Fault
	// dial reaches every host through every fault. certificates is nil without TLS.
	dial         harness.DialFunc
	certificates *certificates

	// nodes and agents are in the order of the story's places.
	nodes, agents []*member
	firstHost     *netns.Host
	firstMaster   string
	backup        []byte
	neighbour     *neighbour
	shared        *member

	timeline *timeline
	observer *observer
	clients  *clients
}

// playStory plays a story once, and leaves its logs and its timeline in dir.
func (c *campaign) playStory(ctx context.Context, s story.Story, under product, dir string) (record, error) {
	var outcome judge.Outcome
	if ctx.Err() != nil {
		return record{}, ctx.Err()
	}
	ctx, void := context.WithCancelCause(ctx)
	defer void(nil)
	line := &timeline{start: time.Now()}
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o755)); err != nil {
		return record{}, err
	}
	err := harness.Run(ctx, s.Name(), io.Discard, func(t harness.T) {
		p := &play{t: t, story: s, product: under, dir: dir, timeline: line}
		p.buildNetwork()
		p.observer.wg.Go(func() { c.pace.measure(t.Context(), p.observer.pids, void) })
		p.deploy()
		for i, step := range s.Steps {
			p.observer.beginStep(i + 1)
			p.perform(i+1, step)
		}
		p.observer.beginStep(len(s.Steps) + 1)
		p.await(endLimit, endHold, p.observer.disorder)
		outcome = p.outcome()
		line.note("outcome: %s", outcome)
		p.keepStatus()
	})
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	r := record{Outcome: outcome, Timeline: line.String()}
	return r, errors.Join(err, os.WriteFile(filepath.Join(dir, "timeline.txt"), []byte(r.Timeline), 0o644))
}

// await waits until check has found nothing for the time hold, or until limit. It returns what it found last.
func (p *play) await(limit, hold time.Duration, check func() string) string {
	start := time.Now()
	for since := start; ; {
		harness.Sleep(p.t, pollPeriod)
		problem := check()
		switch {
		case problem == "" && time.Since(since) >= hold:
			return ""
		case problem != "" && time.Since(start) >= limit:
			p.timeline.note("not in order after %v: %s", limit, problem)
			return problem
		case problem != "":
			since = time.Now()
		}
	}
}

func (p *play) outcome() judge.Outcome {
	outcome, master := p.observer.outcome()
	p.clients.stop()
	if master != nil {
		held := p.versions(master)
		outcome.Writes = p.clients.ledger.Audit(len(p.story.Steps)+2, held)
		_, outcome.RestoreUndone = held[afterBackup]
	}
	return outcome
}

// keepStatus saves what each agent says of itself, for a person who looks for the cause of an outcome.
func (p *play) keepStatus() {
	for _, a := range running(p.agents) {
		var text strings.Builder
		for _, command := range [][]any{{"MASTER", masterName}, {"CKQUORUM", masterName}, {"STATUS"}, {"HISTORY"}} {
			fmt.Fprintln(&text, a.Do(append([]any{"SENTINEL"}, command...)...))
		}
		harness.Must(p.t, os.WriteFile(filepath.Join(a.LogDir, "status.txt"), []byte(text.String()), 0o644))
	}
}

// timeline is what happened in a play, for people. Any goroutine may add to it.
type timeline struct {
	start time.Time
	mu    sync.Mutex
	text  strings.Builder
}

func (l *timeline) note(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	fmt.Fprintf(&l.text, "%s %5.1f  %s\n", time.Now().Format("15:04:05.000"), time.Since(l.start).Seconds(), fmt.Sprintf(format, args...))
}

func (l *timeline) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}
