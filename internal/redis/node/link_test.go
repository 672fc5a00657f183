package node

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// linkTo returns a link to a server that gives reply to PING.
func linkTo(t *testing.T, reply string) *Link {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		for lines := bufio.NewScanner(conn); lines.Scan(); {
			if lines.Text() == "PING" {
				_, _ = io.WriteString(conn, reply)
			}
		}
	}()
	link := NewLink(fsm.Addr{}, func(context.Context, fsm.Addr) (net.Conn, error) { return net.Dial("tcp", listener.Addr().String()) }, Access{}, "")
	t.Cleanup(link.Close)
	return link
}

func TestRepliesToPINGAreJudgedBoundedAndStrippedOfSecrets(t *testing.T) {
	for _, test := range []struct {
		reply string
		want  error
		alive bool
	}{
		{"+PONG\r\n", nil, true},
		{"-LOADING Redis is loading\r\n", observe.ErrLoading, true},
		{"-MASTERDOWN Link is down\r\n", observe.Refusal("MASTERDOWN"), true},
		{"-ERR max number of clients reached\r\n", observe.ErrFull, true},
		{"-BUSY running a script\r\n", observe.ErrBusy, false},
		{"-ERR unknown command 'hunter2'\r\n", observe.Refusal("ERR unknown command"), false},
		{"-BUSY " + strings.Repeat("x", 1000) + "\r\n", observe.ErrBusy, false},
		{"+OK\r\n", observe.Refusal("no PONG"), false},
		{"$2000000000\r\n", ErrReplyTooLarge, false},
		{"*2000000000\r\n", ErrReplyTooLarge, false},
		{strings.Repeat("*1\r\n", maxDepth+1), ErrReplyTooLarge, false},
		{"+" + strings.Repeat("x", 2*maxLine), ErrReplyTooLarge, false},
		{"*4000\r\n" + strings.Repeat("$1000\r\n"+strings.Repeat("x", 1000)+"\r\n", 1100), ErrReplyTooLarge, false},
		{"HTTP/1.1 400 Bad Request\r\n", ErrReplyTooLarge, false},
	} {
		if err := linkTo(t, test.reply).Ping(t.Context(), time.Now().Add(time.Minute)); !errors.Is(err, test.want) || observe.Alive(err) != test.alive {
			t.Errorf("%.40q: got %v, want %v and alive %v", test.reply, err, test.want, test.alive)
		}
	}
}
