package sentinel

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"sentineld/internal/redis/resp/resptest"
)

// opaque hides the descriptor of each connection, as TLS does.
type opaque struct{ net.Listener }

func (l opaque) Accept() (net.Conn, error) {
	nc, err := l.Listener.Accept()
	return struct{ net.Conn }{nc}, err
}

func onBothKindsOfConnection(t *testing.T, test func(*testing.T, *fake)) {
	t.Run("plain", func(t *testing.T) { test(t, start(t)) })
	t.Run("wrapped", func(t *testing.T) { test(t, startOn(t, func(l net.Listener) net.Listener { return opaque{l} })) })
}

func TestEventsArriveInOrderAndNeverInsideAReply(t *testing.T) {
	onBothKindsOfConnection(t, func(t *testing.T, f *fake) {
		const events, replies = 5000, 50
		c := f.dial()
		c.Do("hello", "3")
		f.Publish("+sdown", "before the subscription")
		c.Want(`>["psubscribe" "[-+]sdown" :1]`, "psubscribe", "[-+]sdown")
		go func() {
			for i := range events {
				f.Publish("+odown", "for nobody")
				f.Publish("-sdown", fmt.Sprint(i))
			}
		}()
		c.Send(strings.Repeat("command info sentinel sentinel sentinel sentinel sentinel sentinel sentinel sentinel sentinel\n", replies))
		for pushed, answered := 0, 0; pushed < events || answered < replies; {
			switch v := c.Next(); {
			case v.Kind == '*' && !strings.Contains(v.String(), "pmessage"):
				answered++
			case v.String() == fmt.Sprintf(`>["pmessage" "[-+]sdown" "-sdown" "%d"]`, pushed):
				pushed++
			default:
				t.Fatalf("after %d events: %.200s", pushed, v)
			}
		}
	})
}

func TestASubscriberThatStopsReadingIsDroppedAndDelaysNobody(t *testing.T) {
	onBothKindsOfConnection(t, func(t *testing.T, f *fake) {
		stuck, reading := f.dial(), f.dial()
		stuck.Do("subscribe", "e")
		reading.Do("subscribe", "e")
		payload := strings.Repeat("x", 64<<10)
		for sent := 0; f.Stats().Subscribed == 2; sent += len(payload) {
			if f.backlog.Load() > maxBacklog+2*int64(len(payload)) || sent > 8*maxBacklog {
				t.Fatalf("%d bytes are held after %d", f.backlog.Load(), sent)
			}
			f.Publish("e", payload)
			if got := reading.Next(); len(got.Items) != 3 {
				t.Fatalf("the reader got %s", got)
			}
		}
		reading.Want(`*["pong" ""]`, "ping")
		until(t, "the backlog is freed", func() bool { return f.backlog.Load() == 0 })
		for stuck.Next().Kind != 0 {
		}
	})
}

func TestManyStuckSubscribersShareOneBudget(t *testing.T) {
	f := start(t)
	const stuck = 3 * maxTotalBacklog / maxBacklog
	for range stuck {
		f.dial().Do("subscribe", "e")
	}
	reading := f.dial()
	reading.Do("subscribe", "e")
	payload := strings.Repeat("x", 16<<10)
	for f.counters.dropped.Load() == 0 {
		if held := f.backlog.Load(); held > maxTotalBacklog+stuck*tightBacklog {
			t.Fatalf("%d bytes are held", held)
		}
		f.Publish("e", payload)
		reading.Next()
	}
	reading.Want(`*["pong" ""]`, "ping")
}

func TestEventsThatOverrunTheQueueCloseTheSubscribersThatWouldMissThem(t *testing.T) {
	f := start(t)
	c := f.dial()
	c.Do("subscribe", "e")
	f.hub.mu.Lock() // holds the fan-out, which may already have taken one queue's worth
	for range 2*maxQueuedEvents + 1 {
		f.Publish("other", "")
	}
	f.hub.mu.Unlock()
	c.WantNext(resptest.Closed)
}

func TestSubscriptionsPastTheLimitAreRefusedWhole(t *testing.T) {
	f := start(t)
	c := f.dial()
	words := []string{"subscribe"}
	for i := range maxSubscriptions + 1 {
		words = append(words, fmt.Sprint(i))
	}
	const refusal = "-ERR too many subscriptions: a client may have 1024, and a pattern counts as one"
	c.Want(refusal, words...)
	c.Want("-ERR a channel or pattern may have 1024 bytes, and this one has 1025", "psubscribe", "a", strings.Repeat("x", maxNameLength+1))
	c.Want("+PONG", "ping")
	c.Send(resptest.Request(words[:1+maxSubscriptions]...))
	for range maxSubscriptions {
		c.Next()
	}
	c.Want(refusal, "psubscribe", "*")
	c.Want(`*["subscribe" "0" :1024]`, "subscribe", "0")
	c.Close()
	until(t, "the channels are forgotten", func() bool { channels, _ := f.hub.counts(); return channels == 0 })
}

func TestEventsPublishedBeforeTheServerStopsAreDelivered(t *testing.T) {
	onBothKindsOfConnection(t, func(t *testing.T, f *fake) {
		c := f.dial()
		c.Do("subscribe", "e")
		f.Publish("e", "last")
		f.stop()
		c.WantNext(`*["message" "e" "last"]`)
		c.WantNext(resptest.Closed)
	})
}

// BenchmarkFanOut times one event from Publish until 5,000 subscribers have read it.
func BenchmarkFanOut(b *testing.B) {
	f := start(b)
	clients := make([]*resptest.Client, 5000)
	for i := range clients {
		clients[i] = f.dial()
		clients[i].Do("subscribe", "+switch-master")
	}
	const payload = "m 127.0.0.1 1 127.0.0.1 2"
	message := []byte(resptest.Request("message", "+switch-master", payload))
	for b.Loop() {
		f.Publish("+switch-master", payload)
		for _, c := range clients {
			_, err := io.ReadFull(c, message)
			check(b, err)
		}
	}
}
