package main

import (
	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
	"sentineld/internal/cli/report"
	"sentineld/internal/serve/api"
)

func eventsCommand() *cli.Command {
	return &cli.Command{
		Name:      "events",
		Usage:     "Follow the event stream",
		ArgsUsage: "[NAME]",
		Description: `Runs until interrupted. When its agent goes away, it moves to the next of -addr or
waits for the agent's return, and notes the gap on standard error.

Examples:
  sentineld events
  sentineld events mymaster -json -addr 10.0.0.1,10.0.0.2,10.0.0.3`,
		Flags: connectionFlags(jsonFlag()),
		Action: withClient(0, 1, func(c *cli.Context, agents *client.Client) error {
			ctx, stop := untilInterrupt(c)
			defer stop()
			out, notices := report.New(c.App.Writer), report.New(c.App.ErrWriter)
			show := out.Event
			if c.Bool("json") {
				show = func(event api.Event) error { return report.JSONLine(out, event) }
			}
			return agents.Events(ctx, c.Args().First(), show, func(text string) { _ = notices.Say("sentineld: " + text) })
		}),
	}
}
