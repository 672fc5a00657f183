// Package compat holds no code. Its tests send the same commands to sentineld
// and to redis-sentinel and compare what comes back, and try the limits on
// clients with real agents. They may import the harness and resptest.
package compat
