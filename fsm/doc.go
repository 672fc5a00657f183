// Package fsm is the replicated state of a sentineld group: the masters, their
// settings and replicas, config epochs, votes, the failover under way and the
// history of past ones.
//
// [State.Apply] takes a [Command] and returns a new state with the events that
// the change yields. States are immutable and share everything that a command
// did not touch, so any goroutine may keep and read one without a lock.
//
// The package does no I/O, reads no clock and imports nothing from the project.
// Times arrive inside commands.
package fsm
