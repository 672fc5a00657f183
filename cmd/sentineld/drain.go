package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
	"sentineld/internal/serve/api"
	"sentineld/internal/wake"
)

const (
	hostWait = 5 * time.Minute
	hostPoll = 200 * time.Millisecond
	// leastHostWait leaves time for the switch that a drain starts.
	leastHostWait = time.Second
)

func hostWaitFlag() cli.Flag {
	return &cli.DurationFlag{Name: "wait", Value: hostWait, Usage: "give up after this `DURATION`"}
}

func drainCommand() *cli.Command {
	return &cli.Command{
		Name:      "drain",
		Usage:     "Make a host safe to switch off",
		ArgsUsage: "HOST",
		Description: `Moves every master and Raft's leadership off the host, and lets the group do without its nodes.
Exits 0 once the host can be switched off with no error and no loss. If the group cannot spare
it in time, the command says why, undoes the drain and exits 1.

Examples:
  sentineld drain 10.0.0.2 && ssh 10.0.0.2 reboot; sentineld undrain 10.0.0.2`,
		Flags:  connectionFlags(hostWaitFlag()),
		Action: withClient(1, 1, drain),
	}
}

func undrainCommand() *cli.Command {
	return &cli.Command{
		Name:      "undrain",
		Usage:     "End a host's drain",
		ArgsUsage: "HOST",
		Description: `Lets the group use the host again. Exits 0 once its agents answer and its nodes are in sync.

Examples:
  sentineld undrain 10.0.0.2 -wait 10m`,
		Flags: connectionFlags(hostWaitFlag()),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) error {
			host := c.Args().First()
			if _, err := awaitHost(c, agents.Undrain); err != nil {
				return fmt.Errorf("%s is not back: %w", host, err)
			}
			return say(c, host+" is back, and its nodes are in sync.")
		}),
	}
}

func drain(c *cli.Context, agents *client.Client) error {
	host := c.Args().First()
	before, err := agents.Status(c.Context, "")
	if err != nil {
		return err
	}
	last, err := awaitHost(c, agents.Drain)
	if err == nil {
		return say(c, fmt.Sprintf("%s can be switched off. Afterwards, run \"sentineld undrain %[1]s\".", host))
	}
	if last.Marked && !slices.Contains(before.Drained, last.Host) {
		if _, undoErr := agents.Undrain(context.WithoutCancel(c.Context), host); undoErr != nil {
			err = fmt.Errorf("%w. It is still drained (%w): run \"sentineld undrain %s\"", err, undoErr, host)
		}
	}
	return fmt.Errorf("%s must not be switched off: %w", host, err)
}

// awaitHost repeats a step until it is done, says what it waits for, and returns the last answer that came.
func awaitHost(c *cli.Context, step func(context.Context, string) (api.Drain, error)) (last api.Drain, err error) {
	if c.Duration("wait") < leastHostWait {
		return last, usageError(c, errors.New("-wait takes 1s or more"))
	}
	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, c.Duration("wait"))
	defer cancel()
	for {
		now, err := step(context.WithoutCancel(ctx), c.Args().First())
		switch {
		case err != nil && (last.Host == "" || ctx.Err() != nil):
			return last, err
		case err != nil: // the agents may be electing a leader
		case now.Done:
			return now, nil
		default:
			if now.Why != last.Why {
				fmt.Fprintln(c.App.ErrWriter, "waiting:", now.Why)
			}
			last = now
		}
		if !wake.Sleep(ctx, hostPoll, nil) {
			return last, errors.New(last.Why)
		}
	}
}
