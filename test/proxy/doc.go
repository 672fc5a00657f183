// Package proxy tests the built-in proxy with real agents and real Redis
// nodes: planned switches, crashes, limits, and its replies beside those of a plain Redis.
package proxy
