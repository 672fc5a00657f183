package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sentineld/internal/serve/api"
)

const hangUp = ""

// scripted starts a server that answers PING, and anything else as answer says.
// It shows the client orders of events that real agents cannot be made to keep.
func scripted(t *testing.T, answer func(request string) string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	t.Cleanup(func() { listener.Close(); running.Wait() })
	running.Go(func() {
		for nc, err := listener.Accept(); err == nil; nc, err = listener.Accept() {
			running.Go(func() {
				defer nc.Close()
				for c := newConn(nc); ; {
					words, err := c.receive()
					reply := "+PONG\r\n"
					if request := strings.Join(words, " "); err == nil && request != "PING" {
						reply = answer(strings.TrimPrefix(request, "SENTINEL "))
					}
					if err != nil || reply == hangUp {
						return
					}
					_, _ = io.WriteString(nc, reply)
				}
			})
		}
	})
	return listener.Addr().String()
}

func bulk[T api.Status | api.History](doc T) string {
	text, _ := json.Marshal(doc)
	return fmt.Sprintf("$%d\r\n%s\r\n", len(text), text)
}

func clientOf(t *testing.T, timeout time.Duration, addrs ...string) *Client {
	c, err := New(Options{Addrs: strings.Join(addrs, ","), Timeout: timeout})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func record(epoch uint64, outcome string, steps ...string) api.Failover {
	f := api.Failover{Epoch: epoch, Cause: "manual", Outcome: outcome}
	for _, name := range steps {
		f.Steps = append(f.Steps, api.Step{Name: name})
	}
	return f
}

// group answers as a ready agent at epoch 4 whose history is failovers.
func group(onFailover func() string, failovers ...api.Failover) func(string) string {
	return func(request string) string {
		switch {
		case strings.HasPrefix(request, "STATUS"):
			return bulk(api.Status{Ready: true, Epoch: 4})
		case strings.HasPrefix(request, "HISTORY"):
			return bulk(api.History{Failovers: failovers})
		}
		return onFailover()
	}
}

func TestAFailoverWhoseAnswerIsLostIsFollowedAndNeverRepeated(t *testing.T) {
	for _, answer := range []string{hangUp, "-NOQUORUM the leader was lost\r\n"} {
		var requests atomic.Int32
		agent := group(func() string { requests.Add(1); return answer },
			record(5, api.OutcomeSwitched, "authorized", "ended"), record(4, api.OutcomeAborted, "authorized", "aborted"))
		var shown api.Failover
		err := clientOf(t, time.Minute, scripted(t, agent), scripted(t, agent)).Failover(t.Context(), FailoverRequest{Name: "m"},
			func(f api.Failover) error { shown = f; return nil })
		if err != nil || shown.Epoch != 5 || requests.Load() != 1 {
			t.Errorf("after %q: %v, epoch %d shown, %d requests", answer, err, shown.Epoch, requests.Load())
		}
	}
}

func TestAnOlderFailoverIsNotTakenForTheOneThatNeverStarted(t *testing.T) {
	t.Parallel()
	agent := scripted(t, group(func() string { return hangUp }, record(4, api.OutcomeSwitched, "authorized", "ended")))
	err := clientOf(t, 300*time.Millisecond, agent).Failover(t.Context(), FailoverRequest{Name: "m"}, func(api.Failover) error { return errors.New("shown") })
	if !errors.Is(err, ErrUnreachable) || !strings.Contains(err.Error(), "not seen to start") {
		t.Errorf("got %v", err)
	}
}

func TestAFailoverIsFollowedElsewhereWhenItsAgentIsCutOff(t *testing.T) {
	t.Parallel()
	var asked atomic.Bool
	before := group(func() string { asked.Store(true); return ":5\r\n" }, record(5, api.OutcomeRunning, "authorized"))
	cutOff := scripted(t, func(request string) string {
		if asked.Load() && strings.HasPrefix(request, "STATUS") {
			return bulk(api.Status{})
		}
		return before(request)
	})
	aborted := record(5, api.OutcomeAborted, "authorized", "aborted")
	aborted.Reason = "too slow"
	err := clientOf(t, time.Minute, cutOff, scripted(t, group(nil, aborted))).Failover(t.Context(), FailoverRequest{Name: "m"}, func(api.Failover) error { return nil })
	if err == nil || !strings.HasSuffix(err.Error(), "aborted: too slow") {
		t.Errorf("got %v", err)
	}
}

func TestAChangeMovesOnFromAnAgentWithoutAMajority(t *testing.T) {
	alone := scripted(t, func(string) string { return "-NOQUORUM no leader\r\n" })
	if err := clientOf(t, time.Minute, alone, scripted(t, func(string) string { return "+OK\r\n" })).Resume(t.Context(), "m"); err != nil {
		t.Error(err)
	}
	if err := clientOf(t, time.Minute, alone).Resume(t.Context(), "m"); !hasCode(err, "NOQUORUM") {
		t.Errorf("got %v", err)
	}
}

func TestAnswersThatAreNoAgentsAreRefused(t *testing.T) {
	for _, reply := range []string{"HTTP/1.1 400 Bad Request\r\n", "$999999999999\r\n", "*99999\r\n", "$-1\r\n", "\r\n", "+{\r\n", strings.Repeat("+", 9000)} {
		if _, err := clientOf(t, time.Minute, scripted(t, func(string) string { return reply })).Status(t.Context(), ""); err == nil {
			t.Errorf("%.20q was taken for a status", reply)
		}
	}
}

func TestEventsAreFilteredByTheirMasterAlone(t *testing.T) {
	agent := scripted(t, func(request string) string {
		if request == "STATUS m" {
			return bulk(api.Status{})
		}
		reply := "*3\r\n+psubscribe\r\n+*\r\n:1\r\n"
		for _, event := range []string{
			"+new-epoch|3", "+sdown|master mm h 1", "+sdown|master m h 1", "+slave|slave m:1 m 1 @ other m 2", "+slave|slave h:1 h 1 @ m h 2",
			"+switch-master|master m 1 m 2", "+switch-master|m h 1 h 2",
		} {
			reply += "*4\r\n+pmessage\r\n+*\r\n+" + strings.Replace(event, "|", "\r\n+", 1) + "\r\n"
		}
		return reply
	})
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var got []string
	err := clientOf(t, time.Minute, agent).Events(ctx, "m", func(e api.Event) error {
		if got = append(got, e.Payload); e.Type == "+switch-master" {
			stop()
		}
		return nil
	}, func(string) {})
	if want := "master m h 1|slave h:1 h 1 @ m h 2|m h 1 h 2"; err != nil || strings.Join(got, "|") != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestAddressesGetTheDefaultPort(t *testing.T) {
	got, err := parseAddrs("a, b:1,[::1]:2,,/run/s.sock,[::1],::1")
	if want := "a:26379 b:1 [::1]:2 /run/s.sock [::1]:26379 [::1]:26379"; err != nil || strings.Join(got, " ") != want {
		t.Errorf("got %q, %v", got, err)
	}
	for _, bad := range []string{"", ",", "a:0", "a:x", "a b:1", "redis://a:1"} {
		if _, err := parseAddrs(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func TestAMasterIsReadInEitherSpelling(t *testing.T) {
	for given, want := range map[string]string{
		"h:1 2": "h:1 2 []", "h 1 2": "h:1 2 []", "::1 1 2 fence yes": "[::1]:1 2 [fence yes]", "h:1 2 fence yes": "h:1 2 [fence yes]",
		"h 1": "", "h:1 0": "", "h:1 two": "", "h 99999 2": "", "h:1": "",
	} {
		addr, quorum, rest, err := ParseMaster(strings.Fields(given))
		if got := fmt.Sprint(addr, quorum, rest); (err != nil) != (want == "") || err == nil && got != want {
			t.Errorf("%q gives %s, %v; want %q", given, got, err, want)
		}
	}
}
