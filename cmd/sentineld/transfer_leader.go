package main

import (
	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
)

func transferLeaderCommand() *cli.Command {
	return &cli.Command{
		Name:      "transfer-leader",
		Usage:     "Hand Raft leadership to another agent",
		ArgsUsage: "[ID|HOST:PORT]",
		Description: `Without an argument the leader picks a live voter. No Redis node changes its role.

Examples:
  sentineld transfer-leader
  sentineld transfer-leader 10.0.0.2:26379`,
		Flags: connectionFlags(),
		Action: withClient(0, 1, func(c *cli.Context, agents *client.Client) error {
			leader, err := agents.TransferLeader(c.Context, c.Args().First())
			if err != nil {
				return err
			}
			if leader == "" {
				return say(c, `Leadership was handed over; "sentineld members" shows to whom.`)
			}
			return say(c, "The leader is now "+leader+".")
		}),
	}
}
