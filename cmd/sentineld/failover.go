package main

import (
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"sentineld/fsm"
	"sentineld/internal/cli/client"
	"sentineld/internal/cli/report"
)

func failoverCommand() *cli.Command {
	return &cli.Command{
		Name:      "failover",
		Usage:     "Switch a master to one of its replicas",
		ArgsUsage: "NAME",
		Description: `A reachable master's writes are held until the replica has them all, so none is lost.
If the replica cannot catch up, the switch is aborted and the master keeps serving.
Shows each step, waits for the end, and exits non-zero with the reason if it fails.
Interrupting the command does not stop the failover.

Examples:
  sentineld failover mymaster
  sentineld failover mymaster -to 10.0.0.2:6379
  sentineld failover mymaster -to 10.0.0.2:6379 -force`,
		Flags: connectionFlags(
			&cli.StringFlag{Name: "to", Usage: "promote the replica at `HOST:PORT`, not the best one"},
			&cli.BoolFlag{Name: "force", Usage: "go ahead even if the replica lacks writes, which are then lost", DisableDefaultText: true},
		),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) (err error) {
			request := client.FailoverRequest{Name: c.Args().First(), Force: c.Bool("force")}
			if c.IsSet("to") {
				if request.To, err = fsm.ParseAddr(c.String("to")); err != nil {
					return usageError(c, fmt.Errorf("-to: %w", err))
				}
			}
			if request.Force {
				fmt.Fprintln(c.App.ErrWriter, "sentineld: with -force, any write that the new master has not received is lost")
			}
			err = agents.Failover(c.Context, request, report.New(c.App.Writer).Progress().Show)
			if errors.Is(err, client.ErrIsMaster) {
				return say(c, fmt.Sprintf("%s is the master of %s already.", request.To, request.Name))
			}
			return err
		}),
	}
}
