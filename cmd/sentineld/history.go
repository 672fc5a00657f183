package main

import (
	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
	"sentineld/internal/cli/report"
)

func historyCommand() *cli.Command {
	return &cli.Command{
		Name:      "history",
		Usage:     "Show past failovers, newest first",
		ArgsUsage: "[NAME]",
		Description: `Each record has the cause, the votes, the replicas that were considered, the time
of each step, the outcome, how long the outage was and whether writes were lost.

Examples:
  sentineld history
  sentineld history mymaster -json`,
		Flags: connectionFlags(jsonFlag()),
		Action: withClient(0, 1, func(c *cli.Context, agents *client.Client) error {
			history, err := agents.History(c.Context, c.Args().First())
			if err != nil {
				return err
			}
			if c.Bool("json") {
				return report.JSON(report.New(c.App.Writer), history)
			}
			return report.New(c.App.Writer).History(history)
		}),
	}
}
