// Package web tests the HTTP side of real agents. The tests with the build tag
// "tools" need chromium, haproxy and promtool. SENTINELD_SCREENSHOTS names a
// directory in which the browser tests leave pictures of the page.
package web
