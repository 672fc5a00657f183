package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/urfave/cli/v2"

	"sentineld/fsm"
	"sentineld/internal/cli/client"
	"sentineld/internal/config"
	parent "sentineld/internal/host/run"
	"sentineld/internal/host/service"
)

func runCommand() *cli.Command {
	return &cli.Command{
		Name:      "run",
		Usage:     "Start a Redis or Valkey server in the role that the group gives it",
		ArgsUsage: "NAME -node HOST:PORT -- SERVER [ARGUMENT]...",
		Description: `Stays the server's parent. Give every node the same command line, with no replicaof.
A crash of the master is failed over at once. On SIGTERM a master is switched first; a
second SIGTERM skips that. Exits with the server's code, or with 2 when -wait runs out.

Examples:
  sentineld run mymaster -node 10.0.0.1:6379 -- redis-server /etc/redis/redis.conf
  sentineld run mymaster -node redis-1:6379 -addr agent-1,agent-2,agent-3 -- valkey-server --appendonly yes`,
		Flags: connectionFlags(
			&cli.StringFlag{Name: "node", EnvVars: []string{"SENTINELD_NODE"}, Usage: "agents, replicas and clients reach the server at `HOST:PORT`"},
			&cli.StringFlag{Name: "zone", EnvVars: []string{"SENTINELD_ZONE"}, Usage: "the server is in the zone `NAME`"},
			&cli.StringFlag{Name: "state-file", EnvVars: []string{"SENTINELD_STATE_FILE"}, Usage: "remember the master in `FILE`, for agents that lose their state; keep it with the server's data"},
			&cli.StringFlag{Name: "redis-password-file", EnvVars: []string{"SENTINELD_REDIS_PASSWORD_FILE"}, Usage: "give the server the password in `FILE`, as requirepass and masterauth"},
			&cli.DurationFlag{Name: "wait", EnvVars: []string{"SENTINELD_WAIT"}, Usage: "give up if the group has given no role after this `DURATION`", DefaultText: "never"},
			&cli.DurationFlag{Name: "switch-timeout", Value: 20 * time.Second, EnvVars: []string{"SENTINELD_SWITCH_TIMEOUT"}, Usage: "on SIGTERM, try a planned switch for this `DURATION`; 0 makes none"},
			&cli.StringFlag{Name: "http", EnvVars: []string{"SENTINELD_NODE_HTTP"}, Usage: "serve /healthz and /readyz on `HOST:PORT`"},
		),
		OnUsageError: func(c *cli.Context, err error, _ bool) error {
			return usageError(c, fmt.Errorf(`%w (the server's own arguments go after "--")`, err))
		},
		Action: withClient(1, unlimited, func(c *cli.Context, agents *client.Client) error {
			cfg, err := nodeConfig(c)
			if err != nil {
				return usageError(c, err)
			}
			service.OutliveLogReader()
			cfg.Group, cfg.Log = agents, hclog.New(&hclog.LoggerOptions{Name: "sentineld run", Output: c.App.ErrWriter})
			code, err := parent.Run(cfg)
			switch {
			case errors.Is(err, parent.ErrWaitedTooLong):
				return cli.Exit(err, exitUnreachable)
			case code != 0:
				return cli.Exit("", code)
			}
			return err
		}),
	}
}

func nodeConfig(c *cli.Context) (cfg parent.Config, err error) {
	cfg = parent.Config{
		Name: c.Args().First(), Command: c.Args().Tail(), Zone: c.String("zone"), StateFile: c.String("state-file"), HTTPAddr: c.String("http"),
		Wait: c.Duration("wait"), SwitchTimeout: c.Duration("switch-timeout"),
	}
	if c.String("node") == "" {
		return cfg, errors.New("-node is missing: give the address at which others reach this server")
	}
	if cfg.Node, err = fsm.ParseAddr(c.String("node")); err != nil {
		return cfg, fmt.Errorf("-node: %w", err)
	}
	if cfg.Node.Host == "0.0.0.0" || cfg.Node.Host == "::" {
		return cfg, fmt.Errorf("-node: others cannot reach the server at %s: give this host's address or name", cfg.Node.Host)
	}
	if err := fsm.CheckZone(cfg.Zone); cfg.Zone != "" && err != nil {
		return cfg, fmt.Errorf("-zone: %w", err)
	}
	if cfg.Wait < 0 || cfg.SwitchTimeout < 0 {
		return cfg, errors.New("-wait and -switch-timeout cannot be negative")
	}
	if err := errors.Join(fsm.CheckName(cfg.Name), parent.CheckCommand(cfg.Command)); err != nil {
		return cfg, err
	}
	if file := c.String("redis-password-file"); file != "" {
		cfg.ReadPassword = func() (fsm.Secret, error) { return redisPassword(file, c.Args().Tail()) }
		cfg.Password, err = cfg.ReadPassword()
		if info, statErr := os.Stat(file); statErr != nil || !info.Mode().IsRegular() {
			cfg.ReadPassword = nil // a pipe can be read only once
		}
	}
	return cfg, err
}

func redisPassword(file string, command []string) (fsm.Secret, error) {
	password, err := config.ReadSecret(file)
	if err == nil {
		err = parent.CheckPassword(command, password)
	}
	if err != nil {
		return "", fmt.Errorf("-redis-password-file: %w", err)
	}
	return password, nil
}
