package tlsconf

import (
	"crypto/tls"
	"time"
)

// Expires returns the earliest end of the certificates that the agent presents, or zero if it has none.
func (c *Credentials) Expires() (end time.Time) {
	now := c.current.Load()
	for _, certificate := range []tls.Certificate{now.own, now.server.Certificates[0]} {
		if leaf := certificate.Leaf; leaf != nil && (end.IsZero() || leaf.NotAfter.Before(end)) {
			end = leaf.NotAfter
		}
	}
	return end
}
