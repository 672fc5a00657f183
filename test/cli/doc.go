// Package cli tests the command line against real agents, and follows the
// procedures of docs/runbook.md. The tests with the build tag "tools" need man,
// bash, zsh and fish.
package cli
