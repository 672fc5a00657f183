package session

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// model is one connection to a Redis that only notes who has incremented which key, and where.
type model struct {
	user, db string
	// queued is nil outside a transaction.
	queued []string
	ran    map[string][]string
}

func (m *model) run(command string) string {
	words := strings.Fields(command)
	switch {
	case words[0] == "EXEC":
		queued := m.queued
		m.queued = nil
		reply := fmt.Sprintf("*%d\r\n", len(queued))
		for _, command := range queued {
			reply += m.run(command)
		}
		return reply
	case m.queued != nil:
		m.queued = append(m.queued, command)
		return replyQueued
	case words[0] == "MULTI":
		m.queued = []string{}
	case words[0] == "AUTH":
		m.user = words[1]
	case words[0] == "SELECT":
		m.db = words[1]
	case words[0] == "INCR":
		m.ran[words[1]] = append(m.ran[words[1]], m.user+"/"+m.db)
		fallthrough
	default:
		return fmt.Sprintf("+%s %s/%s\r\n", command, m.user, m.db)
	}
	return replyOK
}

func randomPipeline(random *rand.Rand) (commands []string) {
	simple := func() string {
		switch n := random.IntN(6); n {
		case 0:
			return fmt.Sprint("SELECT ", 1+random.IntN(3))
		case 1, 2:
			return fmt.Sprint("GET k", len(commands))
		}
		return fmt.Sprint("INCR k", len(commands))
	}
	for len(commands) < 10 {
		switch random.IntN(6) {
		case 0:
			commands = append(commands, fmt.Sprintf("AUTH user%d pw", len(commands)))
		case 1:
			commands = append(commands, "MULTI")
			for range 1 + random.IntN(3) {
				commands = append(commands, simple())
			}
			commands = append(commands, "EXEC")
		default:
			commands = append(commands, simple())
		}
	}
	return commands
}

// converse runs a pipeline, with piece bytes at a time on each side. The link ends once cut bytes have
// crossed it in either direction. It reports whether that has happened.
func converse(t *testing.T, commands []string, piece, cut int) (r *rig, ran map[string][]string, wasCut bool) {
	r, ran = newRig(), map[string][]string{}
	input := requests(commands...)
	var redis *model
	var arrived, replies []byte
	for links, served, busy := 0, 0, true; busy && !r.Closing(); {
		fed := min(piece, len(input))
		r.Feed(input[:fed])
		input, busy = input[fed:], fed > 0
		r.Advance()
		l := r.Own()
		if l == nil {
			continue
		}
		if links != r.links {
			links, redis, served, arrived, replies = r.links, &model{ran: ran}, 0, nil, nil
		}
		cross := func(data []byte) []byte {
			if busy = busy || len(data) > 0; !wasCut {
				data = data[:min(len(data), cut)]
				cut -= len(data)
			}
			return data
		}
		arrived = append(arrived, cross(r.drain(&l.Out))...)
		for _, command := range wholeRequests(arrived)[served:] {
			replies, served = append(replies, redis.run(command)...), served+1
		}
		back := cross(replies[:min(piece, len(replies))])
		replies = replies[len(back):]
		if err := l.Take(back); err != nil {
			t.Fatal(err)
		}
		if cut == 0 && !wasCut {
			wasCut, busy = true, true
			l.Abandon(Loss{})
		}
	}
	return r, ran, wasCut
}

func TestALinkThatIsCutAtAnyByteRepeatsAndMisplacesNothing(t *testing.T) {
	for seed := range uint64(12) {
		commands := randomPipeline(rand.New(rand.NewPCG(seed, 0)))
		direct := &model{ran: map[string][]string{}}
		var want []string
		for _, command := range commands {
			want = append(want, wholeReplies([]byte(direct.run(command)))...)
		}
		for _, piece := range []int{7, 1 << 10} {
			for cut, wasCut := 0, true; wasCut; cut++ {
				var r *rig
				var ran map[string][]string
				r, ran, wasCut = converse(t, commands, piece, cut)
				got := wholeReplies(r.Out.Bytes())
				fault := judge(commands, want, got, direct.ran, ran)
				switch {
				case !wasCut && !slices.Equal(got, want):
					fault = "the replies differ from Redis's"
				case !r.Closing() && len(got) != len(want):
					fault = "a reply is missing"
				}
				if r.Release(); r.used.Load() != 0 {
					fault = "memory is still counted"
				}
				if fault != "" {
					t.Fatalf("seed %d, pieces of %d, cut at %d: %s\nsent %q\ngot  %q\nran  %v", seed, piece, cut, fault, commands, got, ran)
				}
			}
		}
	}
}

// judge returns the promise that a run has broken, or nothing.
func judge(commands, want, got []string, wantRan, ran map[string][]string) string {
	for key, places := range ran {
		if !slices.Equal(places, wantRan[key]) {
			return key + " ran twice, as another user or in another database"
		}
	}
	for i, reply := range got {
		key, writes := strings.CutPrefix(commands[i], "INCR ")
		switch {
		case strings.HasPrefix(reply, "-"+codeUnknown):
		case strings.HasPrefix(reply, "-"+codeNotRun):
			if writes && ran[key] != nil {
				return key + " ran, and got NOTRUN"
			}
		case reply != want[i]:
			return "a wrong reply to " + commands[i]
		}
	}
	return ""
}

func TestRepliesDoNotDependOnHowTheStreamsAreSplit(t *testing.T) {
	for seed := range uint64(25) {
		commands := randomPipeline(rand.New(rand.NewPCG(seed, 1)))
		whole, _, _ := converse(t, commands, 1<<10, 1<<20)
		for piece := 1; piece < 30; piece++ {
			if split, _, _ := converse(t, commands, piece, 1<<20); !slices.Equal(split.Out.Bytes(), whole.Out.Bytes()) {
				t.Fatalf("%q in pieces of %d: got %q, want %q", commands, piece, split.Out.Bytes(), whole.Out.Bytes())
			}
		}
	}
}
