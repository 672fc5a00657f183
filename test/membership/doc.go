// Package membership tests, with real agents, how a group is changed, repaired
// and backed up, and what an agent does about a data directory that it cannot
// use. Addresses from 127.0.0.2 up stand for other hosts, which needs Linux.
// It may import the harness, api, fsm and the Raft libraries.
package membership
