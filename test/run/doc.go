// Package run tests `sentineld run` with real servers and agents, as plain processes.
package run
