package main

import (
	"errors"
	"time"

	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
	"sentineld/internal/cli/report"
	"sentineld/internal/serve/api"
)

func statusCommand() *cli.Command {
	return &cli.Command{
		Name:      "status",
		Usage:     "Show the group, its masters, and what is wrong",
		ArgsUsage: "[NAME]",
		Description: `Exits 0 if healthy, 1 if degraded, and 2 if no agent answers. Warnings name a
risky set-up and leave the exit code alone.

Examples:
  sentineld status
  sentineld status mymaster -json
  sentineld status -watch -addr 10.0.0.1,10.0.0.2,10.0.0.3`,
		Flags: connectionFlags(
			jsonFlag(),
			&cli.BoolFlag{Name: "watch", Usage: "refresh until interrupted", DisableDefaultText: true},
			&cli.DurationFlag{Name: "interval", Value: time.Second, Usage: "with -watch, refresh every `DURATION`"},
		),
		Action: withClient(0, 1, func(c *cli.Context, agents *client.Client) error {
			if c.Bool("watch") {
				return watchStatus(c, agents)
			}
			status, err := agents.Status(c.Context, c.Args().First())
			if err != nil {
				return err
			}
			if out := report.New(c.App.Writer); c.Bool("json") {
				err = report.JSON(out, status)
			} else {
				err = out.Status(status)
			}
			if err == nil && !status.Healthy {
				return cli.Exit("", exitFailed)
			}
			return err
		}),
	}
}

func watchStatus(c *cli.Context, agents *client.Client) error {
	if c.Duration("interval") <= 0 {
		return usageError(c, errors.New("-interval must be above zero, such as 1s"))
	}
	ctx, stop := untilInterrupt(c)
	defer stop()
	fetch := func() (api.Status, error) { return agents.Status(ctx, c.Args().First()) }
	return report.New(c.App.Writer).Watch(ctx, c.Duration("interval"), c.Bool("json"), report.New(c.App.ErrWriter), fetch)
}
