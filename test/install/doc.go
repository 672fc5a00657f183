// Package install tests the packages, the systemd unit and "make install", and
// leaves the machine as it was. Its tests need the tag tools, and the one that
// runs dpkg needs root and the tag netns too. It imports only the harness.
package install
