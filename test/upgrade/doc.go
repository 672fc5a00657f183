// Package upgrade tests groups in which some agents run this release and some
// an earlier one, which it builds from the git history. It imports the harness
// and internal/serve/api.
package upgrade
