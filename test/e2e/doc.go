// Package e2e tests agents and Redis nodes as real processes on loopback: how a
// group forms, watches, fails over and keeps the data. It imports the harness
// and internal/serve/api.
package e2e
