package main

import (
	"github.com/urfave/cli/v2"

	"sentineld/internal/cli/client"
	"sentineld/internal/config"
)

func exportCommand() *cli.Command {
	return &cli.Command{
		Name:      "export",
		Usage:     "Write the present state into redis-sentinel's config file",
		ArgsUsage: "FILE",
		Description: `For going back to Redis Sentinel. Run it on the agent's host, as root or as the user of
both programs. FILE keeps its owner, its comments, and its lines for dir, logfile, pidfile,
unixsocket, daemonize and supervised. All its other lines are replaced with the agent's.

Examples:
  sudo sentineld export /etc/redis/sentinel.conf`,
		Flags: connectionFlags(),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) error {
			agent, err := agents.Export(c.Context)
			if err != nil {
				return err
			}
			if err := config.HandBack(agent.ExportFile, agent.ID, c.Args().First()); err != nil {
				return err
			}
			return say(c, "Wrote the state to "+c.Args().First()+". Take this agent out, then start redis-sentinel.")
		}),
	}
}
