package resp

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func smallReplies() ReplyLimits {
	return ReplyLimits{Bytes: 2000, Line: 32, Elements: 4, Depth: 2, RESP3: true}
}

// pieces gives its input in reads of step bytes at most.
type pieces struct {
	input string
	step  int
}

func (p *pieces) Read(b []byte) (int, error) {
	if p.input == "" {
		return 0, io.EOF
	}
	n := copy(b[:min(len(b), p.step)], p.input)
	p.input = p.input[n:]
	return n, nil
}

func readAll(input string, step int, limits ReplyLimits) (replies []string, err error) {
	for r := NewReader(&pieces{input, step}, limits); ; {
		reply, err := r.Next()
		if err != nil {
			return replies, err
		}
		replies = append(replies, string(reply))
	}
}

func TestRepliesOfEveryTypeAreFoundHoweverTheyAreCut(t *testing.T) {
	want := []string{
		"+OK\r\n", "-ERR no\r\n", ":-1\r\n", "$-1\r\n", "*-1\r\n", "*0\r\n", "$0\r\n\r\n", "$4\r\na\r\nb\r\n",
		"*2\r\n*1\r\n:1\r\n*0\r\n", "_\r\n", ",1.5\r\n", "#t\r\n", "(12\r\n", "=5\r\ntxt:a\r\n", "!3\r\nERR\r\n",
		"%1\r\n+a\r\n~1\r\n+b\r\n", ">2\r\n+a\r\n_\r\n", "|1\r\n+a\r\n+b\r\n:1\r\n", "|0\r\n:1\r\n",
		"$1500\r\n" + strings.Repeat("x", 1500) + "\r\n", "+\r\n",
	}
	for _, step := range []int{1, 2, 3, 5, 7, 100, 10_000} {
		if got, err := readAll(strings.Join(want, ""), step, smallReplies()); !errors.Is(err, io.EOF) || !slices.Equal(got, want) {
			t.Errorf("in pieces of %d: got %q, %v", step, got, err)
		}
	}
}

func TestABadReplyIsRefusedBeforeItsBodyArrives(t *testing.T) {
	for input, want := range map[string]error{
		"HTTP/1.1 400":                 ErrMalformed,
		"\r\n":                         ErrMalformed,
		"+a\n":                         ErrMalformed,
		"$?\r\n":                       ErrMalformed,
		"$-2\r\n":                      ErrMalformed,
		"%-1\r\n":                      ErrMalformed,
		"$1\r\nabc":                    ErrMalformed,
		"*" + strings.Repeat("9", 19):  ErrMalformed,
		"$2000\r\n":                    ErrTooLarge,
		"*5\r\n":                       ErrTooLarge,
		"*1\r\n*1\r\n*1\r\n":           ErrTooLarge,
		"+" + strings.Repeat("x", 100): ErrTooLarge,
		"*2\r\n$1000\r\n" + strings.Repeat("x", 1000) + "\r\n$1000\r\n": ErrTooLarge,
	} {
		for _, step := range []int{1, len(input)} {
			if _, err := readAll(input, step, smallReplies()); !errors.Is(err, want) {
				t.Errorf("%.40q: got %v, want %v", input, err, want)
			}
		}
	}
	limits := smallReplies()
	limits.RESP3 = false
	if _, err := readAll("_\r\n", 3, limits); !errors.Is(err, ErrMalformed) {
		t.Errorf("a RESP3 null in RESP2: got %v", err)
	}
}

func TestAReplySurvivesATimeoutInItsMiddle(t *testing.T) {
	r := NewReader(iotest.TimeoutReader(&pieces{"$5\r\nhello\r\n", 6}), smallReplies())
	if _, err := r.Next(); !errors.Is(err, iotest.ErrTimeout) {
		t.Fatalf("got %v", err)
	}
	if reply, err := r.Next(); string(reply) != "$5\r\nhello\r\n" {
		t.Errorf("got %q, %v", reply, err)
	}
}

func TestAnAnnouncedLengthIsNotAllocated(t *testing.T) {
	input := io.MultiReader(strings.NewReader("$200000000\r\n"+strings.Repeat("x", 1000)), iotest.ErrReader(os.ErrDeadlineExceeded))
	r := NewReader(input, ReplyLimits{Bytes: 1 << 30})
	if _, err := r.Next(); !errors.Is(err, os.ErrDeadlineExceeded) || cap(r.buffer) > trustedBuffer {
		t.Errorf("got %v, with a buffer of %d bytes", err, cap(r.buffer))
	}
}

func TestReadingAndFlatteningAReplyAllocatesNothing(t *testing.T) {
	const role = "*3\r\n$6\r\nmaster\r\n:12\r\n*1\r\n*3\r\n$1\r\na\r\n$-1\r\n-ERR b\r\n"
	r := NewReader(strings.NewReader(strings.Repeat(role, 200)), ReplyLimits{Bytes: 100, Line: 100, Elements: 3, Depth: 3})
	var values []Token
	if n := testing.AllocsPerRun(100, func() {
		reply, _ := r.Next()
		values = Flatten(values[:0], reply)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
	var got string
	for _, v := range values {
		got += fmt.Sprintf("%c%s,%v,%v ", v.Kind, v.Text, v.Null, v.IsError())
	}
	if want := "$master,false,false :12,false,false $a,false,false $-1,true,false -ERR b,false,true "; got != want {
		t.Errorf("got %s", got)
	}
}

func FuzzRepliesAreBoundedAndIgnoreHowInputIsCut(f *testing.F) {
	f.Add("*3\r\n$7\r\nmessage\r\n$-1\r\n:1\r\n+OK\r\n", uint8(9))
	f.Add("|1\r\n+a\r\n_\r\n%1\r\n=5\r\ntxt:a\r\n>0\r\n$99999999999999999999\r\n", uint8(0))
	f.Fuzz(func(t *testing.T, input string, step uint8) {
		limits := smallReplies()
		Flatten(nil, []byte(input)) // must not panic on input that no Framer has checked
		whole, errWhole := readAll(input, len(input)+1, limits)
		cut, errCut := readAll(input, int(step)+1, limits)
		if !slices.Equal(whole, cut) || !errors.Is(errCut, errWhole) {
			t.Fatalf("whole: %q, %v; cut: %q, %v", whole, errWhole, cut, errCut)
		}
		for _, reply := range whole {
			rest, missing := []byte(reply), 1
			for ; missing > 0 && len(rest) > 0; missing-- {
				var token Token
				token, rest = Cut(rest)
				if missing += token.Values; token.Kind == 0 {
					t.Fatalf("Cut refuses a part of %q", reply)
				}
			}
			if missing > 0 || len(rest) > 0 || int64(len(reply)) > limits.Bytes {
				t.Fatalf("%q is not one reply within the limits", reply)
			}
		}
	})
}
