// Package proxy serves plain Redis clients on behalf of a master, and carries
// their connections over to the next master. docs/proxy.md says what a client sees.
//
// Each proxy is one goroutine that polls all of its sockets and owns all of its
// state, so nothing here takes a lock. Other goroutines accept, dial and probe,
// and post their results to it.
//
//	client ── session ──┬── its own link ──── Redis
//	                    └── a shared link ─── Redis
//
// A session keeps each request until the reply has come, and keeps the state that
// those replies have confirmed: the login, the database, subscriptions and so on.
// A link is a connection to the master, which begins with a replay of that state. When a
// link ends, the session answers what may have run with an error and sends the rest again.
//
// Short commands that depend on nothing but the login and the database go over a link that
// sessions share, which saves most system calls. A session has requests in flight on
// one link at a time, so they keep their order.
//
// Under sync-replicas, links withhold what Redis sends until a barrier has confirmed it.
//
// Of the project it may import fsm, api, durable, observe, plan, resp and wake.
package proxy
