package node

import (
	"context"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	"sentineld/fsm"
)

// The server says nothing before it has read the last command, so a link that awaited any reply in between would hang.
func TestAPromotionAndItsCheckTakeOneRoundTrip(t *testing.T) {
	const info = "run_id:abc\r\nrole:master\r\n"
	near, far := net.Pipe()
	defer far.Close()
	link := NewLink(fsm.Addr{}, func(context.Context, fsm.Addr) (net.Conn, error) { return near, nil }, Access{}, "")
	defer link.Close()
	requests := make(chan string, 1)
	go func() {
		var request strings.Builder
		for !strings.HasSuffix(request.String(), "\r\nINFO\r\n") {
			if _, err := io.CopyN(&request, far, 1); err != nil {
				break
			}
		}
		requests <- request.String()
		fmt.Fprintf(far, "+OK\r\n%s*3\r\n+OK\r\n:0\r\n:0\r\n+OK\r\n+OK\r\n+OK\r\n$%d\r\n%s\r\n", strings.Repeat("+QUEUED\r\n", 3), len(info), info)
	}()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	got, err := link.Promote(ctx)
	link.Close()
	request := <-requests
	if _, after, _ := strings.Cut(request, "EXEC"); !regexp.MustCompile(`(?s)SLAVEOF.*REWRITE`).MatchString(after) {
		t.Errorf("a node that refuses the transaction would save its role before it has changed it: %q", request)
	}
	if err != nil || got == nil || !got.IsMaster || !strings.HasPrefix(request, "*1\r\n$5\r\nMULTI\r\n") {
		t.Errorf("got %+v and %v after %q", got, err, request)
	}
}
