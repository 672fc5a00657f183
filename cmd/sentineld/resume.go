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
		Description: `A master that is down is failed over at once.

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
