//go:build !linux

package dial

import "syscall"

// limitRetransmission has no portable form, so the reply timeouts alone end a dead connection.
func limitRetransmission(_, _ string, _ syscall.RawConn) error { return nil }
