package sentinel

import (
	"errors"
	"slices"
	"strings"

	"sentineld/internal/config"
	"sentineld/internal/config/local"
	"sentineld/internal/redis/glob"
)

func (c *conn) config(args []string) {
	switch verb := strings.ToLower(args[0]); {
	case verb == "get" && len(args) > 1:
		c.configGet(args[1:])
	case verb == "set" && len(args) > 1 && len(args)%2 == 1:
		c.configSet(args[1:])
	default:
		c.fail("ERR Only SENTINEL CONFIG GET <option> / SET <option> <value> are supported.")
	}
}

func (c *conn) configGet(patterns []string) {
	var pairs []string
	for _, s := range c.s.local.Get().Settings() {
		if s.Name == "sentinel-pass" && s.Value != "" {
			s.Value = mask
		}
		if slices.ContainsFunc(patterns, func(pattern string) bool { return glob.Match(strings.ToLower(pattern), s.Name) }) {
			pairs = append(pairs, s.Name, s.Value)
		}
	}
	c.w.Map(len(pairs) / 2)
	c.w.Bulks(pairs...)
}

func (c *conn) configSet(args []string) {
	var settings []config.Setting
	for i := 0; i < len(args); i += 2 {
		s := config.Setting{Name: strings.ToLower(args[i]), Value: args[i+1]}
		switch err := new(config.Local).Set(s); {
		case errors.Is(err, config.ErrUnknownSetting):
			c.failf("ERR Invalid argument '%s' to SENTINEL CONFIG SET", echoAt(args, i))
		case err != nil:
			c.failf("ERR Invalid value '%s' to SENTINEL CONFIG SET '%s'", echoAt(args[i:], 1), args[i])
		case s.Name == "sentinel-pass" && s.Value == mask:
			c.fail("ERR that is the mask that SENTINEL CONFIG GET shows in place of sentinel-pass, not the password")
		case slices.ContainsFunc(settings, func(earlier config.Setting) bool { return earlier.Name == s.Name }):
			c.failf("ERR Duplicate argument '%s' to SENTINEL CONFIG SET", args[i])
		default:
			settings = append(settings, s)
			continue
		}
		return
	}
	c.replyOKOr(c.s.local.SetConfig(settings...))
}

func (c *conn) debug(args []string) {
	c.s.editLocal.Lock()
	defer c.s.editLocal.Unlock()
	periods := c.s.local.Get().Periods
	named := periods.Named()
	if len(args) == 0 {
		c.w.Map(len(named))
		for _, p := range named {
			c.w.Bulk(p.Name)
			c.w.BulkInt(p.Value.Milliseconds())
		}
		return
	}
	for pair := range slices.Chunk(args, 2) {
		i := slices.IndexFunc(named, func(p local.NamedPeriod) bool { return strings.EqualFold(p.Name, pair[0]) })
		if i < 0 || len(pair) == 1 {
			c.failOption("DEBUG", echo(pair[0]))
			return
		}
		ms, ok := parseInteger(pair[1])
		if !ok || ms < 1 {
			c.failf("ERR Invalid argument '%s' for SENTINEL DEBUG '%s'", echo(pair[1]), pair[0])
			return
		}
		*named[i].Value = milliseconds(ms)
	}
	c.s.local.SetPeriods(periods)
	c.ok()
}

func (c *conn) flushConfig([]string) { c.replyOKOr(c.s.backend.FlushConfig()) }

func (c *conn) pendingScripts([]string) {
	scripts := c.s.scripts.Pending()
	c.w.Array(len(scripts))
	for _, script := range scripts {
		state, clock, elapsed := "scheduled", "run-delay", script.RunDelay
		if script.PID != 0 {
			state, clock, elapsed = "running", "run-time", script.RunTime
		}
		c.w.Map(5)
		c.w.Bulk("argv")
		c.w.Strings(script.Args...)
		c.w.Bulks("flags", state, "pid", itoa(int64(script.PID)),
			clock, itoa(elapsed.Milliseconds()), "retry-num", itoa(int64(script.Tries)))
	}
}

func (c *conn) simulateFailure(args []string) {
	const prefix = "crash-after-"
	// Redis's two come first, which gives them Redis's bits in INFO.
	known := []string{prefix + "election", prefix + "promotion", prefix + "selection", prefix + "pause", prefix + "demotion", prefix + "switch"}
	var (
		steps []string
		bits  int64
	)
	for _, arg := range args {
		switch i := slices.Index(known, strings.ToLower(arg)); {
		case strings.EqualFold(arg, "help"):
			c.s.armCrash(nil, 0) // every call starts afresh, as in Redis
			c.w.Strings(known...)
			return
		case i < 0:
			c.fail("ERR Unknown failure simulation specified")
			return
		case bits&(1<<i) == 0:
			steps, bits = append(steps, strings.TrimPrefix(known[i], prefix)), bits|1<<i
		}
	}
	c.s.log.Warn("failure simulation: this agent will crash in a failover that it leads", "after", strings.Join(steps, ","))
	c.s.armCrash(steps, bits)
	c.ok()
}

func (s *Server) armCrash(steps []string, bits int64) {
	s.crashFlags.Store(bits)
	s.backend.SimulateFailure(steps)
}

func (c *conn) shutdown(args []string) {
	given := map[string]bool{}
	for _, arg := range args {
		option := strings.ToLower(arg)
		given[option] = true
		if !slices.Contains([]string{"nosave", "save", "now", "force", "abort"}, option) {
			c.fail(errSyntax)
			return
		}
	}
	switch {
	case given["save"] && given["nosave"], given["abort"] && len(given) > 1:
		c.fail(errSyntax)
	case given["abort"]:
		c.fail("ERR No shutdown in progress.")
	default:
		c.s.log.Warn("a client asked for shutdown", "client", c.addr(), "user", c.user.Name())
		c.flush()
		c.s.backend.Shutdown()
		// Scripts take the end of the connection to mean that the port is free.
		<-c.ctx.Done()
		c.stop()
	}
}
