package main

import (
	"errors"

	"github.com/urfave/cli/v2"
)

func agentCommand() *cli.Command {
	return &cli.Command{
		Name:      "agent",
		Usage:     "Run an agent",
		ArgsUsage: "[FILE]",
		Action:    func(c *cli.Context) error { return runRedisStyle(c.Args().Slice()) },
	}
}

// runRedisStyle starts an agent from redis-sentinel's arguments, given without the program's name.
func runRedisStyle([]string) error {
	return errors.New("this build has no agent")
}
