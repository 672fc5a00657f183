// Package session is the proxy's middle layer: what the bytes of a client and of Redis mean. It
// does no I/O, reads no clock and starts no goroutine. Bytes come in through [Session.Feed] and
// [Link.Take], and events through methods such as [Link.Abandon]. Bytes go out through the two Out
// buffers, and orders through [Router] and [Wire].
//
// A session keeps each request until the reply has come, and keeps the state that those replies
// have confirmed: the login, the database, subscriptions and so on. A link begins with a replay of
// that state. When it ends, the session answers what may have run with an error, and sends the rest again.
//
// Of the project it may import fsm, buffer, durable and resp.
package session
