// Package migration tests redis-sentinel and sentineld processes that watch one
// master together, as they do while one kind replaces the other. It imports the
// harness and internal/serve/api.
package migration
