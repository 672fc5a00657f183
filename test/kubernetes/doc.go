// Package kubernetes runs the image, the Compose file and the Helm chart for real: under podman, and on
// a cluster of one node that it starts itself. "make test-kubernetes" runs it inside scripts/sandbox.
package kubernetes
