package sentinel

import (
	"errors"
	"slices"
	"strconv"

	"sentineld/fsm"
	"sentineld/internal/config"
	"sentineld/internal/config/local"
)

// set checks every option before it changes any. Scripts stay on this agent; the rest is replicated.
func (c *conn) set(m *fsm.Master, args []string) {
	var (
		replicated []fsm.Option
		scripts    []config.Setting
		trial      = m.Settings
	)
	for i := 0; i < len(args); {
		name, values := config.OptionName(args[i]), 1
		if name == "rename-command" {
			values = 2
		}
		if i+values >= len(args) {
			c.failOption("SET", echoAt(args, i))
			return
		}
		value := args[i+values]
		if script := (config.Setting{Name: name, Value: value}); new(config.Scripts).Set(script) == nil {
			if !c.checkScript(script) {
				return
			}
			scripts = append(scripts, script)
		} else {
			option := fsm.Option{Name: name, Value: fsm.Secret(value)}
			if values == 2 {
				option.Key = args[i+1]
			}
			if err := trial.Set(option); err != nil {
				c.failSetting(option, echoAt(args, i), err)
				return
			}
			replicated = append(replicated, option)
		}
		i += 1 + values
	}
	if len(replicated) > 0 {
		if err := c.propose(fsm.Set{Name: m.Name, Options: replicated}); err != nil {
			c.failWith(err)
			return
		}
	}
	c.replyOKOr(c.s.setScripts(m, scripts))
}

func (c *conn) failOption(subcommand, option string) {
	c.failf("ERR Unknown option or number of arguments for SENTINEL %s '%s'", subcommand, option)
}

// failSetting adds the reason to Redis's words, except where Redis has the same refusal.
func (c *conn) failSetting(o fsm.Option, asSent string, err error) {
	inRedis := []string{"quorum", "parallel-syncs", "down-after-milliseconds", "failover-timeout", "master-reboot-down-after-period"}
	value, reason := echo(string(o.Value)), ": "+err.Error()
	switch {
	case errors.Is(err, fsm.ErrUnknownOption):
		c.failOption("SET", asSent)
		return
	case o.Name == "rename-command" && (o.Key == "" || o.Value == ""):
		value, reason = "", ""
	case o.Name == "rename-command" || o.Name == "auth-pass":
		value = mask
	case slices.Contains(inRedis, o.Name):
		reason = ""
	}
	c.failf("ERR Invalid argument '%s' for SENTINEL SET '%s'%s", value, asSent, reason)
}

func (c *conn) checkScript(script config.Setting) bool {
	err := c.s.local.CheckScript(script.Name, script.Value)
	switch {
	case err == nil:
	case errors.Is(err, local.ErrScriptsDenied):
		c.fail("ERR Reconfiguration of scripts path is denied for security reasons. " +
			"Check the deny-scripts-reconfig configuration directive in your Sentinel configuration")
	case script.Name == "notification-script":
		c.fail("ERR Notification script seems non existing or non executable")
	case script.Name == "pre-promote-script":
		c.fail("ERR Pre-promote script seems non existing or non executable")
	default:
		c.fail("ERR Client reconfiguration script seems non existing or non executable")
	}
	return err == nil
}

func (s *Server) setScripts(m *fsm.Master, scripts []config.Setting) error {
	for _, script := range scripts {
		if err := s.local.SetScript(m.Name, script.Name, script.Value); err != nil {
			return err
		}
		path := script.Value
		if !isLabel(path) {
			path = strconv.Quote(path)
		}
		s.emit(m.Event(fsm.EventSet, script.Name+" "+path))
	}
	return nil
}
