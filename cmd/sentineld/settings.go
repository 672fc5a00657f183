package main

import (
	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
	"sentineld/internal/cli/report"
)

func settingsCommand() *cli.Command {
	return &cli.Command{
		Name:      "settings",
		Usage:     "Show all of a master's settings",
		ArgsUsage: "NAME",
		Description: `Lists each option that "sentineld set" takes, with its present value. Passwords and
the new names of renamed commands are masked.

Examples:
  sentineld settings mymaster
  sentineld settings mymaster -json`,
		Flags: connectionFlags(jsonFlag()),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) error {
			settings, err := agents.Settings(c.Context, c.Args().First())
			if err != nil {
				return err
			}
			if c.Bool("json") {
				return report.JSON(report.New(c.App.Writer), settings)
			}
			return report.New(c.App.Writer).Settings(settings.Settings)
		}),
	}
}
