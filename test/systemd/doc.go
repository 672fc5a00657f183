// Package systemd installs the .deb on three hosts that have booted a real
// systemd, and runs the commands of the deployment and migration pages on them.
// Its tests need root and the tags netns and systemd: "make test-systemd" runs them.
// Of the project it may import harness and netns.
package systemd
