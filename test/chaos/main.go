//go:build netns

// Command chaos runs the fault campaign: real agents and Redis nodes in network
// namespaces, under writers and seeded faults, judged by package history.
// docs/testing.md describes it. It may import api and the other test packages.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"sentineld/test/chaos/history"
	"sentineld/test/harness"
)

// roundsPerLab keeps a lab short enough to run again when it shows a violation.
const roundsPerLab = 20

func main() {
	seed := flag.Uint64("seed", 1, "seed of the first lab; each further lab takes the next")
	rounds := flag.Int("rounds", 40, "rounds in all, each of a few overlapping faults")
	agents := flag.Int("agents", 0, "agents in a lab, 3 or 5 (default: both, in turn)")
	parallel := flag.Int("parallel", 2, "labs to run at once")
	var m mode
	flag.BoolVar(&m.durable, "durable", false, "set sync-replicas, change the replicas too, and check the promise of durable mode")
	flag.StringVar(&m.without, "without", "", "with -durable, leave out sync-replicas or witnesses, to see the rules break")
	saved := flag.String("check", "", "judge this saved history.json and run nothing")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var err error
	switch {
	case flag.NArg() > 0 || *rounds < 1 || *parallel < 1 || *agents != 0 && *agents != 3 && *agents != 5:
		err = errors.New("-rounds and -parallel take 1 or more, -agents takes 3 or 5, and there are no arguments")
	case m.without != "" && (!m.durable || m.without != withoutSetting && m.without != withoutWitnesses):
		err = fmt.Errorf("-without takes %s or %s, and needs -durable", withoutSetting, withoutWitnesses)
	case *saved != "":
		err = checkSaved(*saved)
	case m.without == withoutWitnesses:
		err = campaignWithoutWitnesses(ctx, m.planLabs(*seed, *rounds, *agents), *parallel)
	default:
		err = campaign(ctx, m.planLabs(*seed, *rounds, *agents), *parallel)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "chaos:", err)
		os.Exit(1)
	}
}

func campaign(ctx context.Context, labs []labPlan, parallel int) error {
	var (
		wg     sync.WaitGroup
		mu     sync.Mutex
		failed int
		slots  = make(chan struct{}, parallel)
		sum    = summary{}
	)
	for _, plan := range labs {
		if slots <- struct{}{}; ctx.Err() != nil {
			break
		}
		wg.Go(func() {
			defer func() { <-slots }()
			h := &history.History{}
			err := harness.Run(ctx, fmt.Sprint("chaos", plan.seed), io.Discard, func(t harness.T) { runLab(t, plan, h, os.Stdout) })
			mu.Lock()
			defer mu.Unlock()
			sum.add(h)
			if err != nil && !errors.Is(err, context.Canceled) {
				failed++
				fmt.Printf("FAILED; to run it again: %s\n%v\n", plan, err)
			}
		})
	}
	wg.Wait()
	sum.print(os.Stdout)
	if failed > 0 {
		return fmt.Errorf("%d of %d labs failed", failed, len(labs))
	}
	return ctx.Err()
}

func checkSaved(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var h history.History
	if err := json.Unmarshal(text, &h); err != nil || len(h.Nodes) == 0 {
		return errors.Join(fmt.Errorf("%s is no history of a lab", path), err)
	}
	violations := history.Check(&h)
	for _, v := range violations {
		fmt.Println(v)
	}
	if len(violations) > 0 {
		return fmt.Errorf("%d violations", len(violations))
	}
	fmt.Printf("no violation in %d rounds\n", len(h.Rounds))
	return nil
}
