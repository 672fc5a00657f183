// Package startup tests the agent as a daemon: how it is started and refused,
// reloaded, supervised and secured, and the scripts that it runs. It imports
// only the harness.
package startup
