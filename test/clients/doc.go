// Package clients tests real Sentinel clients against agents. It is a module of
// its own, which keeps them out of the product's dependencies, and imports only
// the harness from the project. Run it with
//
//	npm ci && go test -tags tools ./...
package clients
