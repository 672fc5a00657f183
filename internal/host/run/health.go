package run

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"time"
)

const httpTimeout = 5 * time.Second

// serveHealth answers /healthz while this process lives, and /readyz while ready holds.
func serveHealth(addr string, ready func() bool) (stop func(), err error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("-http: %w", err)
	}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !ready() {
			http.Error(w, "the server is neither the master nor a replica in sync", http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n")
	})
	server := &http.Server{Handler: routes, ReadTimeout: httpTimeout, WriteTimeout: httpTimeout}
	go func() { _ = server.Serve(listener) }() // ends with stop
	return func() { server.Close() }, nil
}
