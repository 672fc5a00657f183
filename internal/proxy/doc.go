// Package proxy serves plain Redis clients on behalf of a master, and carries
// their connections over to the next master. docs/proxy.md says what a client sees.
//
// It is the top one of three layers, routing: which node, which link, the pool and the hold. It
// learns of the group through [Group]. Package session says what the bytes mean, and package
// transport moves them. A client joins a session to a socket, and a link does so on Redis's side.
//
// Each proxy is one goroutine that polls all of its sockets and owns all of its
// state, so nothing here takes a lock. Other goroutines accept, dial and probe,
// and post their results to it.
//
//	client ── session ──┬── its own link ──── Redis
//	                    └── a shared link ─── Redis
//
// A busy client's short writes go over a link that sessions share, which saves most system
// calls. A session has requests in flight on one link at a time, so they keep their order.
//
// Under sync-replicas, links withhold what Redis sends until a barrier has confirmed it.
//
// Of the project it may import its own folders, fsm, api, durable, observe, plan, resp and wake.
package proxy
