package sentinel

import (
	"context"
	"encoding/json"
	"net"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/redis/rdb"
)

// Transfers take over a connection and its goroutine, speak [rdb.Stream] on it, and close it.
type Transfers interface {
	Backup(ctx context.Context, conn net.Conn, master string)
	Restore(ctx context.Context, conn net.Conn, master string, file rdb.File, dryRun bool)
}

func (c *conn) backup(m *fsm.Master, _ []string) {
	c.becomeTransfer(func(conn net.Conn) { c.s.transfers.Backup(c.ctx, conn, m.Name) })
}

func (c *conn) restore(m *fsm.Master, args []string) {
	var file rdb.File
	dryRun := strings.EqualFold(args[0], "check")
	if !dryRun && !strings.EqualFold(args[0], "load") || json.Unmarshal([]byte(args[1]), &file) != nil || file.Size < 1 {
		c.fail("ERR syntax error: SENTINEL RESTORE is for `sentineld restore`")
		return
	}
	c.becomeTransfer(func(conn net.Conn) { c.s.transfers.Restore(c.ctx, conn, m.Name, file, dryRun) })
}

func (c *conn) becomeTransfer(serve func(net.Conn)) {
	if c.usesOutbox {
		c.fail("ERR a backup or a restore needs a connection that has never subscribed")
		return
	}
	c.peer = &peerConn{Conn: c.nc, serve: serve}
}
