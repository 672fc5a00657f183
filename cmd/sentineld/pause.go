package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
)

func pauseCommand() *cli.Command {
	return &cli.Command{
		Name:      "pause",
		Usage:     "Suspend a master's automatic failover",
		ArgsUsage: "NAME",
		Description: `Maintenance mode, for the whole group. The master is still watched and still takes
writes, and "sentineld failover" still works.

Examples:
  sentineld pause mymaster -for 30m
  sentineld pause mymaster`,
		Flags: connectionFlags(
			&cli.DurationFlag{Name: "for", Usage: "resume by itself after `DURATION`", DefaultText: "never"},
		),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) error {
			name, period := c.Args().First(), c.Duration("for")
			if c.IsSet("for") && period < time.Millisecond {
				return usageError(c, errors.New("-for takes 1ms or more, such as 30m; leave it out for a pause without end"))
			}
			if err := agents.Pause(c.Context, name, period); err != nil {
				return err
			}
			if period == 0 {
				return say(c, fmt.Sprintf("Automatic failover of %s is paused until \"sentineld resume %[1]s\".", name))
			}
			return say(c, fmt.Sprintf("Automatic failover of %s is paused for %v.", name, period))
		}),
	}
}
