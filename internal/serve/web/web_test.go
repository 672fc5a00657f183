package web

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/host/descriptors"
	"sentineld/internal/serve/api"
)

// agent has one master "m" at h:1. The password "all" may do anything until it
// is revoked, and "lookup" may only look masters up.
type agent struct{ revoked atomic.Bool }

func (*agent) Live() error  { return nil }
func (*agent) Ready() error { return errors.New("no leader") }

func (*agent) Status(name string) (api.Status, bool) {
	return api.Status{Masters: make([]api.Master, 1000)}, name == "" || name == "m"
}

func (*agent) History(name string) (api.History, bool) {
	return api.History{Failovers: []api.Failover{{Epoch: 2}, {Epoch: 1}}}, name == "" || name == "m"
}

func (*agent) IsMaster(name string, node fsm.Addr) (bool, bool) {
	return node.String() == "h:1", name == "m"
}

func (a *agent) Authorize(caller Caller, command ...string) error {
	switch {
	case caller.User != "default" || a.revoked.Load() || caller.Password != "all" && caller.Password != "lookup":
		return ErrUnauthenticated
	case caller.Password == "lookup" && command[1] != "GET-MASTER-ADDR-BY-NAME":
		return errors.New("no permission")
	}
	return nil
}

func newServer(a *agent) *Server {
	return New(a, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}), descriptors.New(1<<16), hclog.NewNullLogger())
}

func ask(method, path, password string) *httptest.ResponseRecorder {
	request := httptest.NewRequest(method, path, nil)
	if password != "" {
		request.SetBasicAuth("", password)
	}
	response := httptest.NewRecorder()
	newServer(&agent{}).routes().ServeHTTP(response, request)
	return response
}

func TestOnlyTheHealthChecksAreOpenAndNothingTakesAChange(t *testing.T) {
	for path, want := range map[string][3]int{ // with no password, "lookup" and "all"
		"/healthz": {200, 200, 200}, "/readyz": {503, 503, 503}, "/v1/is-master?name=m&node=h:1": {401, 200, 200},
		"/": {401, 403, 200}, "/page/app.js": {401, 403, 200}, "/metrics": {401, 403, 200},
		"/v1/status": {401, 403, 200}, "/v1/history": {401, 403, 200}, "/v1/events": {401, 403, 200},
	} {
		for i, password := range []string{"", "lookup", "all"} {
			if got := ask(http.MethodHead, path, password).Code; got != want[i] {
				t.Errorf("%s with %q: %d, want %d", path, password, got, want[i])
			}
		}
		if got := ask(http.MethodPost, path, "all").Code; got != http.StatusMethodNotAllowed {
			t.Errorf("POST %s: %d", path, got)
		}
	}
}

func TestQueriesAreChecked(t *testing.T) {
	for path, want := range map[string]int{
		"/v1/status?name=m": 200, "/v1/status?name=x": 404, "/v1/history?name=x": 404, "/v1/history?limit=0": 400, "/v1/history?limit=x": 400,
		"/v1/history?limit=9": 200, "/v1/is-master?name=m&node=h:2": 503, "/v1/is-master?name=x&node=h:1": 404,
		"/v1/is-master?name=m&node=h": 400, "/v1/is-master?node=h:1": 400, "/page/nothing": 404, "/page/..%2fweb.go": 400, "/nothing": 404,
	} {
		if got := ask(http.MethodGet, path, "all").Code; got != want {
			t.Errorf("%s: %d, want %d", path, got, want)
		}
	}
	var history api.History
	if err := json.Unmarshal(ask(http.MethodGet, "/v1/history?limit=1", "all").Body.Bytes(), &history); err != nil || len(history.Failovers) != 1 || history.Failovers[0].Epoch != 2 {
		t.Errorf("limit=1 gives %+v, %v", history, err)
	}
}

func TestAReaderThatFallsBehindIsToldHowManyEventsItMissed(t *testing.T) {
	f := newRecentEvents()
	for i := range keptEvents + 10 {
		f.add(api.Event{Payload: strconv.Itoa(i)})
	}
	if events, missed, _ := f.since(3); missed != 7 || len(events) != keptEvents || events[0].Payload != "10" {
		t.Errorf("%d events from %q, %d missed", len(events), events[0].Payload, missed)
	}
}

func serve(t *testing.T, s *Server) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- s.Serve(ctx, listener, nil) }()
	t.Cleanup(func() {
		stop()
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	return listener.Addr().String()
}

func get(t *testing.T, addr, path string) *http.Response {
	response, err := http.Get("http://default:all@" + addr + path)
	if err != nil {
		t.Fatal(err)
	}
	return response
}

func TestAStreamCarriesEachEventOnOneLineUntilItsPasswordIsRevoked(t *testing.T) {
	a := &agent{}
	s := newServer(a)
	s.Publish(api.Event{Type: "+past"})
	response := get(t, serve(t, s), "/v1/events")
	defer response.Body.Close()
	lines := bufio.NewScanner(response.Body)
	next := func() (event api.Event) {
		for lines.Scan() {
			if text, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
				if err := json.Unmarshal([]byte(text), &event); err != nil {
					t.Fatal(err)
				}
				break
			}
		}
		return event
	}
	if got := next().Type; got != "+past" {
		t.Errorf("the stream starts with %q", got)
	}
	const forged = "a\n\ndata: {}"
	if s.Publish(api.Event{Payload: forged}); next().Payload != forged {
		t.Error("a payload broke out of its line")
	}
	a.revoked.Store(true)
	if s.Publish(api.Event{Type: "+secret"}); next().Type != "" {
		t.Error("the stream outlived its password")
	}
}

func TestALongDocumentIsCompressed(t *testing.T) {
	response := get(t, serve(t, newServer(&agent{})), "/v1/status")
	defer response.Body.Close()
	var status api.Status
	if err := json.NewDecoder(response.Body).Decode(&status); err != nil || !response.Uncompressed || len(status.Masters) != 1000 {
		t.Errorf("%d masters, compressed %v, %v", len(status.Masters), response.Uncompressed, err)
	}
}

func TestAConnectionPastTheLimitIsClosed(t *testing.T) {
	addr := serve(t, newServer(&agent{}))
	conns := make([]net.Conn, maxConnections+1)
	for i := range conns {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		conns[i] = conn
	}
	// The one past the limit goes first: serving the other would make room for it.
	for _, i := range []int{maxConnections, maxConnections - 1} {
		served := i < maxConnections
		_, _ = io.WriteString(conns[i], "GET /healthz HTTP/1.0\r\n\r\n")
		if reply, _ := io.ReadAll(conns[i]); strings.HasSuffix(string(reply), "ok\n") != served {
			t.Errorf("connection %d got %q", i+1, reply)
		}
	}
}
