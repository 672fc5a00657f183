// Package group decides how agents form a Raft group, join it, replace its members, and found
// a new one when its majority is lost. docs/regrouping.md argues why that is safe.
//
// An [Agent] is told what is heard and answered, and [Agent.Step] returns what to do next. A
// [Roster] holds the leader's rules for taking members in and out.
//
// It does no I/O, reads no clock and starts no goroutine. raftstore drives it, and so does the
// simulator. Of the project it may import fsm and overlap.
package group
