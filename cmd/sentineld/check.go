package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"sentineld/internal/config"
	"sentineld/internal/host/service"
	"sentineld/internal/host/tlsconf"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "Validate a config file without starting",
		ArgsUsage: "FILE",
		Description: `Reads the file and all that it names: includes, the aclfile, certificates and scripts.
Prints what an agent would take from it, or each bad line with its likely fix.
Exits 1 if an agent would refuse it, or could not form a group. Warnings do not change the exit code.

Examples:
  sentineld check /etc/sentineld/sentinel.conf
  sentineld check /etc/sentineld/sentinel.conf && systemctl reload sentineld`,
		Action: check,
	}
}

func check(c *cli.Context) error {
	if err := checkArgs(c, 1, 1); err != nil {
		return err
	}
	file, err := config.Load(config.Source{File: c.Args().First()})
	if err != nil {
		return err
	}
	if _, err := tlsconf.Load(file.TLS); err != nil {
		return fmt.Errorf("%s: %w", file.File, err)
	}
	if err := file.CheckPeerRights(); err != nil {
		return fmt.Errorf("%s: %w", file.File, err)
	}
	for _, warning := range file.Warnings {
		fmt.Fprintln(service.Warnings(), "warning:", warning)
	}
	_, err = fmt.Fprintf(c.App.Writer, "%s%s is valid\n", file.Summary(), c.Args().First())
	return err
}
