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
With -force, -to may name a master that has restarted, to go on with the data that it loaded.
-dry-run changes nothing, and exits with 1 if the request would be refused.

Examples:
  sentineld failover mymaster
  sentineld failover mymaster -dry-run
  sentineld failover mymaster -to 10.0.0.2:6379
  sentineld failover mymaster -to 10.0.0.2:6379 -force`,
		Flags: connectionFlags(
			&cli.StringFlag{Name: "to", Usage: "promote the replica at `HOST:PORT`, not the best one"},
			&cli.BoolFlag{Name: "force", Usage: "go ahead even if the replica lacks writes, which are then lost", DisableDefaultText: true},
			&cli.UintFlag{Name: "sync-replicas", Usage: "afterwards set sync-replicas to `N`, if too few replicas are left to confirm writes", DefaultText: "unchanged"},
			&cli.BoolFlag{Name: "dry-run", Usage: "only say which node would be promoted, and what would be waited for or given up", DisableDefaultText: true},
			&cli.BoolFlag{Name: "json", Usage: "with -dry-run, print JSON", DisableDefaultText: true},
		),
		Action: withClient(1, 1, func(c *cli.Context, agents *client.Client) (err error) {
			request := client.FailoverRequest{Name: c.Args().First(), Force: c.Bool("force")}
			if c.IsSet("to") {
				if request.To, err = fsm.ParseAddr(c.String("to")); err != nil {
					return usageError(c, fmt.Errorf("-to: %w", err))
				}
			}
			if c.Bool("dry-run") {
				return dryRun(c, agents, request)
			}
			if c.Bool("json") {
				return usageError(c, errors.New("-json needs -dry-run; for the record of a failover, use history -json"))
			}
			if request.Force {
				fmt.Fprintln(c.App.ErrWriter, "sentineld: with -force, any write that the new master has not received is lost")
			}
			return failOver(c, agents, request)
		}),
	}
}

func failOver(c *cli.Context, agents *client.Client, request client.FailoverRequest) error {
	err := agents.Failover(c.Context, request, report.New(c.App.Writer).Progress().Show)
	switch isMaster := errors.Is(err, client.ErrIsMaster); {
	case isMaster && request.Force:
		err = say(c, fmt.Sprintf("%s stays the master of %s, with the data that it has.", request.To, request.Name))
	case isMaster:
		err = say(c, fmt.Sprintf("%s is the master of %s already.", request.To, request.Name))
	}
	if err != nil || !c.IsSet("sync-replicas") {
		return err
	}
	copies := fmt.Sprint(c.Uint("sync-replicas"))
	if err := agents.Set(c.Context, request.Name, []string{"sync-replicas", copies}); err != nil {
		return fmt.Errorf("the master is in place, but sync-replicas is unchanged: %w", err)
	}
	return say(c, fmt.Sprintf("sync-replicas of %s is now %s. Raise it again once the replicas are back.", request.Name, copies))
}

func dryRun(c *cli.Context, agents *client.Client, request client.FailoverRequest) error {
	doc, err := agents.DryRun(c.Context, request)
	if err != nil {
		return err
	}
	if out := report.New(c.App.Writer); c.Bool("json") {
		err = report.JSON(out, doc)
	} else {
		err = out.DryRun(doc)
	}
	if err == nil && doc.Asked.To == "" {
		return cli.Exit("", exitFailed)
	}
	return err
}
