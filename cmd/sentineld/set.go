package main

import (
	"strings"

	"github.com/urfave/cli/v2"

	"sentineld/fsm"
	"sentineld/internal/cli/client"
)

func setCommand() *cli.Command {
	return &cli.Command{
		Name:      "set",
		Usage:     "Change a master's settings",
		ArgsUsage: "NAME OPTION VALUE [OPTION VALUE ...]",
		Description: `Takes the options of SENTINEL SET, among them:
` + optionList() + `
A value of "-" is read from standard input, which keeps a password out of ps and the
shell's history.

Examples:
  sentineld set mymaster down-after-milliseconds 3000 fence yes
  sentineld set mymaster auth-pass - < password.txt`,
		Flags: connectionFlags(),
		Action: withClient(3, unlimited, func(c *cli.Context, agents *client.Client) error {
			options, err := client.FillOptions(c.Args().Tail(), c.App.Reader)
			if err != nil {
				return usageError(c, err)
			}
			if err := agents.Set(c.Context, c.Args().First(), options); err != nil {
				return err
			}
			return sayChanged(c, agents, "Changed the settings of "+c.Args().First()+".")
		}),
	}
}

// optionList returns the names of the replicated options, one to a line.
func optionList() string {
	var list strings.Builder
	for _, option := range fsm.DefaultSettings(1).Options() {
		list.WriteString("  " + option.Name + "\n")
	}
	return list.String()
}
