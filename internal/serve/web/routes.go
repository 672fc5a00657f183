package web

import (
	"compress/gzip"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"strconv"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// policy lets the page load its own files and talk to its own agent, and
// makes the browser refuse to parse any string as markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

//go:embed page
var page embed.FS

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /healthz", health(s.backend.Live))
	mux.Handle("GET /readyz", health(s.backend.Ready))
	mux.Handle("GET /metrics", s.guard(s.metrics.ServeHTTP, "SENTINEL", "STATUS"))
	mux.Handle("GET /v1/status", s.guard(s.status, "SENTINEL", "STATUS"))
	mux.Handle("GET /v1/history", s.guard(s.history, "SENTINEL", "HISTORY"))
	mux.Handle("GET /v1/is-master", s.guard(s.isMaster, "SENTINEL", "GET-MASTER-ADDR-BY-NAME"))
	mux.Handle("GET /v1/events", s.guard(s.stream, subscribeToAll()...))
	mux.Handle("GET /{$}", s.guard(pageFile, "SENTINEL", "STATUS"))
	mux.Handle("GET /page/{file}", s.guard(pageFile, "SENTINEL", "STATUS"))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

// guard admits only callers who may run command on the Sentinel port.
func (s *Server) guard(next http.HandlerFunc, command ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch err := s.backend.Authorize(callerOf(r), command...); {
		case errors.Is(err, ErrUnauthenticated):
			w.Header().Set("WWW-Authenticate", `Basic realm="sentineld", charset="UTF-8"`)
			http.Error(w, err.Error()+`: log in as on the Sentinel port; the user for requirepass is "default"`, http.StatusUnauthorized)
		case err != nil:
			http.Error(w, err.Error(), http.StatusForbidden)
		default:
			next(w, r)
		}
	}
}

func callerOf(r *http.Request) Caller {
	user, password, _ := r.BasicAuth()
	if user == "" {
		user = "default"
	}
	remote, _ := netip.ParseAddrPort(r.RemoteAddr) // the zero value is not loopback
	return Caller{Loopback: remote.Addr().Unmap().IsLoopback(), User: user, Password: password}
}

func health(check func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if err := check(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	}
}

func (s *Server) status(w http.ResponseWriter, r *http.Request) {
	status, known := s.backend.Status(r.URL.Query().Get("name"))
	if !known {
		noSuchMaster(w)
		return
	}
	writeJSON(w, r, status)
}

func (s *Server) history(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	limit, err := strconv.Atoi(query.Get("limit"))
	if query.Has("limit") && (err != nil || limit < 1) {
		http.Error(w, "limit takes a whole number of 1 or more", http.StatusBadRequest)
		return
	}
	history, known := s.backend.History(query.Get("name"))
	if !known {
		noSuchMaster(w)
		return
	}
	if limit > 0 && limit < len(history.Failovers) {
		history.Failovers = history.Failovers[:limit]
	}
	writeJSON(w, r, history)
}

// isMaster answers from the last committed view, as look-ups do, so that a
// group that loses its majority does not take a serving master out of traffic.
func (s *Server) isMaster(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	node, err := fsm.ParseAddr(query.Get("node"))
	if err != nil || query.Get("name") == "" {
		http.Error(w, "ask for /v1/is-master?name=NAME&node=HOST:PORT", http.StatusBadRequest)
		return
	}
	switch is, known := s.backend.IsMaster(query.Get("name"), node); {
	case !known:
		noSuchMaster(w)
	case !is:
		http.Error(w, "no", http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "yes")
	}
}

func noSuchMaster(w http.ResponseWriter) {
	http.Error(w, "no such master: /v1/status lists the names", http.StatusNotFound)
}

func pageFile(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("file")
	if name == "" {
		name = "index.html"
	}
	http.ServeFileFS(w, r, page, "page/"+name)
}

func writeJSON[T api.Status | api.History](w http.ResponseWriter, r *http.Request, doc T) {
	w.Header().Set("Content-Type", "application/json")
	var out io.Writer = w
	text, err := json.Marshal(doc)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	// A compressor takes a megabyte of memory, so only long documents are compressed.
	if len(text) > 32<<10 && strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
		w.Header().Set("Content-Encoding", "gzip")
		packer, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // fails only for a bad level
		defer packer.Close()
		out = packer
	}
	_, _ = out.Write(append(text, '\n')) // the client has gone
}
