//go:build !linux

package dial

import "net"

// Quick returns conn. Only Linux has a cheaper form.
func Quick(conn net.Conn) net.Conn { return conn }
