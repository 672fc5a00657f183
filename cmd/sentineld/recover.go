package main

import (
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"sentineld/internal/config"
	"sentineld/raftstore"
)

const recoverWarning = `WARNING: this makes a new group out of one agent's copy of the state.
  - Changes that this agent had not yet received are lost.
  - The other members must be gone for good. If a majority of them returns, two groups watch your masters.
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
		Description: `Stop the survivor, run this as the agent's user, and start the survivor again. It
founds a new group with its masters, which new agents then join. FILE is the
agent's config file, and tells where its data directory is.

Examples:
  sentineld recover /etc/sentineld/sentinel.conf
  sentineld recover -data-dir /var/lib/sentineld/sentineld-26379 -yes`,
		Flags:  flags,
		Action: recoverGroup,
	}
}

func recoverGroup(c *cli.Context) error {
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
	fmt.Fprintf(c.App.Writer, "%s is at epoch %d. Masters: %d.\n", cfg.DataDir, state.Epoch, state.Len())
	if !c.Bool("yes") {
		return errors.New("nothing was changed: add -yes to go ahead")
	}
	fmt.Fprintln(c.App.Writer, "Recovered. Start this agent, and then new agents to join it.")
	return nil
}
