package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"sentineld/fsm"
	"sentineld/internal/cli/client"
)

func forgetCommand() *cli.Command {
	return &cli.Command{
		Name:      "forget",
		Usage:     "Drop a retired replica from a master's list",
		ArgsUsage: "NAME HOST:PORT",
		Description: `Stop the replica first: one that still follows the master is discovered again.

Examples:
  sentineld forget mymaster 10.0.0.3:6379`,
		Flags: connectionFlags(),
		Action: withClient(2, 2, func(c *cli.Context, agents *client.Client) error {
			replica, err := fsm.ParseAddr(c.Args().Get(1))
			if err != nil {
				return usageError(c, err)
			}
			if err := agents.Forget(c.Context, c.Args().First(), replica); err != nil {
				return err
			}
			return say(c, fmt.Sprintf("Forgot the replica %s of %s.", replica, c.Args().First()))
		}),
	}
}
