package sentinel

import (
	"context"
	"encoding/json"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// writeDocument replies with one bulk string of JSON.
func writeDocument[T api.Status | api.DryRun | api.Diff | api.History | api.Members | api.Instruction | api.Drain](c *conn, fetch func(context.Context) (T, error)) {
	var text []byte
	err := c.withActionTimeout(func(ctx context.Context) error {
		doc, err := fetch(ctx)
		if err == nil {
			text, err = json.Marshal(doc)
		}
		return err
	})
	if err != nil {
		c.failWith(err)
	} else {
		c.w.Bulk(string(text))
	}
}

// optionalName returns the only argument, or nothing if there is none.
func (c *conn) optionalName(args []string) (arg string, ok bool) {
	if len(args) > 1 {
		c.failArity()
		return "", false
	}
	if len(args) == 1 {
		return args[0], c.checkLength("a name", args[0])
	}
	return "", true
}

func (c *conn) optionalMaster(args []string) (name string, ok bool) {
	if len(args) == 1 && c.s.backend.State().Master(args[0]) == nil {
		c.fail(errNoSuchMaster)
		return "", false
	}
	return c.optionalName(args)
}

func (c *conn) status(args []string) {
	if name, ok := c.optionalMaster(args); ok {
		writeDocument(c, func(ctx context.Context) (api.Status, error) { return c.s.backend.Status(ctx, name) })
	}
}

func (c *conn) history(args []string) {
	if name, ok := c.optionalMaster(args); ok {
		writeDocument(c, func(context.Context) (api.History, error) { return c.s.backend.History(name), nil })
	}
}

func (c *conn) diff(m *fsm.Master, _ []string) {
	writeDocument(c, func(ctx context.Context) (api.Diff, error) { return c.s.backend.Diff(ctx, m), nil })
}

func (c *conn) members([]string) { writeDocument(c, c.s.backend.Members) }

func (c *conn) removeMember(args []string) {
	if args[0] == "" {
		c.fail("ERR name the member by an ID prefix or by host:port")
	} else if member, ok := c.optionalName(args); ok {
		c.replyOKOr(c.withActionTimeout(func(ctx context.Context) error { return c.s.backend.RemoveMember(ctx, member) }))
	}
}

func (c *conn) transferLeader(args []string) {
	if member, ok := c.optionalName(args); ok {
		c.replyOKOr(c.withActionTimeout(func(ctx context.Context) error { return c.s.backend.TransferLeader(ctx, member) }))
	}
}

func (c *conn) leave([]string) {
	err := c.withActionTimeout(c.s.backend.Leave)
	c.replyOKOr(err)
	if err == nil {
		c.flush()
		c.s.backend.Shutdown()
	}
}
