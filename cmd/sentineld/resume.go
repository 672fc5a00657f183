package main

import (
	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
)

func resumeCommand() *cli.Command {
	return &cli.Command{
		Name:      "resume",
		Usage:     "End a pause",
		ArgsUsage: "NAME",
		Description: `If the master was restarted during the pause, this waits until it has loaded its data
and the group has accepted that. A master that is down is then failed over at once.

Examples:
  sentineld resume mymaster`,
		Flags: connectionFlags(),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) error {
			if err := agents.Resume(c.Context, c.Args().First()); err != nil {
				return err
			}
			return say(c, "Automatic failover of "+c.Args().First()+" is on.")
		}),
	}
}
