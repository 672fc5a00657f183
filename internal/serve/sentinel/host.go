package sentinel

import (
	"context"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

func (c *conn) drain(args []string) {
	writeDocument(c, func(ctx context.Context) (api.Drain, error) { return c.s.backend.Drain(ctx, args[0]) })
}

func (c *conn) undrain(args []string) {
	writeDocument(c, func(ctx context.Context) (api.Drain, error) { return c.s.backend.Undrain(ctx, args[0]) })
}

// place asks the leader only for a change, because `sentineld run` repeats it.
func (c *conn) place(args []string) {
	addr, err := fsm.ParseAddr(args[0])
	if err == nil && args[1] != "" {
		err = fsm.CheckZone(args[1])
	}
	switch {
	case err != nil:
		c.fail("ERR " + err.Error())
	case c.s.backend.State().Placed(addr) == args[1]:
		c.ok()
	default:
		c.replyOKOr(c.propose(fsm.Place{Addr: addr, Zone: args[1]}))
	}
}
