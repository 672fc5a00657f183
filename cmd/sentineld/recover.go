package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"sentineld/fsm"
	"sentineld/internal/cli/backup"
	"sentineld/internal/cli/client"
	"sentineld/internal/config"
	"sentineld/raftstore"
)

const recoverWarning = `WARNING: this makes a new group out of one agent's copy of the state.
  - Changes that this agent had not yet received are lost.
  - The other members must be stopped or gone. If they are only cut off, two groups may promote two masters.
  - Run it on one survivor only, the one with the highest applied_index in "sentineld status -json".`

func recoverCommand() *cli.Command {
	flags := []cli.Flag{&cli.BoolFlag{Name: "yes", Usage: "do it; without this, nothing is changed", DisableDefaultText: true}}
	for _, option := range agentOptions() {
		if option.flag == "data-dir" || option.flag == "port" {
			flags = append(flags, option.asFlag())
		}
	}
	return &cli.Command{
		Name:      "recover",
		Usage:     "Rebuild a group from one survivor, after its majority is lost for good",
		ArgsUsage: "[FILE]",
		Description: `The survivor starts a new group with its masters, which other agents then join.
Name a running survivor with -addr. For one that is stopped, give its config file
or its data directory, and start it afterwards.

If you start new agents in place of the lost ones, they regroup without this command.

Examples:
  sentineld recover -addr 10.0.0.1:26379 -yes
  sentineld recover /etc/sentineld/sentinel.conf
  sentineld recover -data-dir /var/lib/sentineld/sentineld-26379 -yes`,
		Flags:  connectionFlags(flags...),
		Action: recoverGroup,
	}
}

func recoverGroup(c *cli.Context) error {
	stopped := c.NArg() > 0 || c.IsSet("data-dir") || c.IsSet("port")
	switch {
	case !stopped && c.IsSet("addr"):
		return withClient(0, 0, recoverRunning)(c)
	case c.IsSet("addr") && c.String("addr") != os.Getenv("SENTINELD_ADDR"):
		return usageError(c, errors.New("give -addr for a running agent, or the files of a stopped one, but not both"))
	}
	return recoverStopped(c)
}

func recoverRunning(c *cli.Context, agent *client.Client) error {
	if len(agent.Addrs()) != 1 {
		return usageError(c, errors.New("-addr must name the one survivor to recover"))
	}
	fmt.Fprintln(c.App.Writer, recoverWarning)
	state, err := backup.Recover(c.Context, agent, !c.Bool("yes"))
	if err != nil {
		return err
	}
	return reportRecovery(c, agent.Addrs()[0], state,
		`"sentineld failover" works now. Automatic failover needs as many agents as each master's quorum, so start new ones.`)
}

func recoverStopped(c *cli.Context) error {
	if err := checkArgs(c, 0, 1); err != nil {
		return err
	}
	cfg, err := config.Load(agentSource(c))
	if err != nil {
		return err
	}
	fmt.Fprintln(c.App.Writer, recoverWarning)
	state, err := raftstore.Recover(cfg.DataDir, !c.Bool("yes"))
	if err != nil {
		return err
	}
	return reportRecovery(c, cfg.DataDir, state, "Start this agent, and then new agents to join it.")
}

func reportRecovery(c *cli.Context, survivor string, state *fsm.State, next string) error {
	fmt.Fprintf(c.App.Writer, "%s is at epoch %d. Masters: %d.\n", survivor, state.Epoch, state.Len())
	if !c.Bool("yes") {
		return errors.New("nothing was changed: add -yes to go ahead")
	}
	fmt.Fprintln(c.App.Writer, "Recovered.", next)
	return nil
}
