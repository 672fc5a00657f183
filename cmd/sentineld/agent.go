package main

import (
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"sentineld/internal/agent"
	"sentineld/internal/config"
)

// agentOption is a flag of the agent, which stands for a directive of the config file.
type agentOption struct{ flag, directive, usage string }

// proxyFlag is the one that may be repeated.
const proxyFlag = "proxy"

func agentOptions() []agentOption {
	return []agentOption{
		{"join", "join", "contact these agents, as `HOST:PORT[,...]`; the list may name this one too"},
		{"bootstrap-expect", "bootstrap-expect", "start a group once `N` agents have found each other (default: the smallest quorum)"},
		{"data-dir", "data-dir", "keep the state in `DIR` (default: <dir>/sentineld-<port>)"},
		{"port", "port", "serve clients and peers on `PORT` (default: 26379)"},
		{"bind", "bind", "listen on `ADDRESS[,...]` (default: all)"},
		{"zone", "zone", "this agent, and the nodes on its host, are in the zone `NAME`"},
		{"advertise", "advertise", "tell peers and clients to reach this agent at `HOST:PORT`"},
		{"http", "http-addr", "serve metrics, health checks and the status page on `HOST:PORT`"},
		{proxyFlag, "proxy", "serve a master's clients through a proxy, as `NAME=HOST:PORT[,...]`"},
		{"log-level", "loglevel", "log at `LEVEL`: debug, verbose, notice, warning or nothing"},
		{"log-format", "log-format", "log in `FORMAT`: text, json or logfmt"},
	}
}

func (o agentOption) variable() string {
	return "SENTINELD_" + strings.ToUpper(strings.ReplaceAll(o.flag, "-", "_"))
}

func (o agentOption) asFlag() cli.Flag {
	if o.flag == proxyFlag {
		return &cli.StringSliceFlag{Name: o.flag, Usage: o.usage, EnvVars: []string{o.variable()}}
	}
	return &cli.StringFlag{Name: o.flag, Usage: o.usage, EnvVars: []string{o.variable()}}
}

func (o agentOption) value(c *cli.Context) string {
	if o.flag == proxyFlag {
		return strings.Join(c.StringSlice(o.flag), ",")
	}
	return c.String(o.flag)
}

func agentFlags() (flags []cli.Flag) {
	for _, option := range agentOptions() {
		flags = append(flags, option.asFlag())
	}
	return flags
}

// agentSource returns the config file named on the command line, with the flags that override it.
func agentSource(c *cli.Context) config.Source {
	source := config.Source{File: c.Args().First()}
	for _, option := range agentOptions() {
		if value := option.value(c); value != "" {
			origin := "-" + option.flag + " or " + option.variable()
			source.Overrides = append(source.Overrides, config.Override{Origin: origin, Words: []string{option.directive, value}})
		}
	}
	return source
}

func agentCommand() *cli.Command {
	return &cli.Command{
		Name:      "agent",
		Usage:     "Run an agent",
		ArgsUsage: "[FILE]",
		Description: `Watches the masters in FILE, a sentinel.conf, together with the other agents.
They find each other through the masters, or through -join. Flags override the file.

Examples:
  sentineld agent /etc/sentineld/sentinel.conf
  sentineld agent -observe -port 26380 /etc/redis/sentinel.conf
  sentineld agent -join 127.0.0.1:26379 -port 26380 -data-dir /tmp/agent2`,
		Flags: append(agentFlags(),
			&cli.BoolFlag{Name: "observe", Usage: "only watch, beside the sentinels that act, and record what this agent would have done", DisableDefaultText: true}),
		Action: func(c *cli.Context) error {
			if err := checkArgs(c, 0, 1); err != nil {
				return err
			}
			source := agentSource(c)
			source.Observe = c.Bool("observe")
			return agent.Run(source)
		},
	}
}

// runRedisStyle starts an agent from redis-sentinel's arguments.
func runRedisStyle(program string, args []string) error {
	source, err := config.ParseArgs(args)
	if err != nil {
		return cli.Exit(err, exitUsage)
	}
	source.Program = program
	var fromEnvironment []config.Override
	for _, option := range agentOptions() {
		if value := os.Getenv(option.variable()); value != "" {
			fromEnvironment = append(fromEnvironment, config.Override{Origin: option.variable(), Words: []string{option.directive, value}})
		}
	}
	source.Overrides = append(fromEnvironment, source.Overrides...)
	return agent.Run(source)
}
