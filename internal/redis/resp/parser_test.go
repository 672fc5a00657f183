package resp

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func small() *Limits { return &Limits{Args: 4, Bytes: 32, Inline: 48} }

// parseAll feeds input in pieces of step bytes, as a connection would.
func parseAll(t *testing.T, input string, step int, limits *Limits) (requests [][]string, err error) {
	var (
		p      Parser
		buffer []byte
	)
	for piece := range slices.Chunk([]byte(input), step) {
		buffer = append(buffer, piece...)
		for {
			args, used, err := p.Parse(buffer, limits)
			if err != nil {
				return requests, err
			}
			if buffer = buffer[used:]; args == nil {
				break
			}
			requests = append(requests, slices.Clone(args))
		}
		if len(buffer) > max(limits.Inline, maxHeader+limits.Bytes+2) {
			t.Fatalf("the parser waits on %d bytes", len(buffer))
		}
	}
	return requests, nil
}

func TestRequestsParseHoweverTheyAreCut(t *testing.T) {
	for input, want := range map[string]string{
		"*1\r\n$4\r\nPING\r\n":                             `[["PING"]]`,
		"*2\r\n$0\r\n\r\n$4\r\na\r\nb\r\n":                 `[["" "a\r\nb"]]`,
		"*1\r\n$1\r\na\r\n*2\r\n$1\r\nb\r\n$1\r\na\r\n":    `[["a"] ["b" "a"]]`,
		"*0\r\n*-1\r\n\r\n \t\nping\n":                     `[["ping"]]`,
		"a  b\tc\r\n":                                      `[["a" "b" "c"]]`,
		`a "b \"\x41\xZ\n" 'c \'\n' ""` + "\n":             `[["a" "b \"AxZ\n" "c '\\n" ""]]`,
		`a"b c"` + "\n":                                    `[["ab c"]]`,
		"*1\r\n$4\r\nPI":                                   `[]`,
		"*1\r\n$32\r\n" + strings.Repeat("x", 32) + "\r\n": fmt.Sprintf("[[%q]]", strings.Repeat("x", 32)),
	} {
		for step := 1; step <= len(input); step++ {
			if got, err := parseAll(t, input, step, small()); err != nil || fmt.Sprintf("%q", got) != want {
				t.Fatalf("%q in pieces of %d: got %q, %v; want %s", input, step, got, err, want)
			}
		}
	}
}

func TestBadInputIsRefusedBeforeItsBodyArrives(t *testing.T) {
	for input, want := range map[string]string{
		"*x":                          "invalid multibulk length",
		"*\r\n":                       "invalid multibulk length",
		"*1\n":                        "invalid multibulk length",
		"*1\rx":                       "invalid multibulk length",
		"*" + strings.Repeat("9", 19): "invalid multibulk length",
		"*5\r\n":                      "invalid multibulk length (a request may have 4 arguments)",
		"*1\r\n:":                     "expected '$', got ':'",
		"*1\r\n$-1\r\n":               "invalid bulk length",
		"*1\r\n$33\r\n":               "invalid bulk length (a request may have 32 bytes)",
		"*2\r\n$1\r\na\r\n$32\r\n":    "invalid bulk length (a request may have 32 bytes)",
		"*1\r\n$1\r\nabc":             "an argument is longer than its bulk length",
		strings.Repeat("a", 48):       "too big inline request",
		"a b c d e\n":                 "too big inline request (a request may have 4 arguments)",
		"a \"b\n":                     "unbalanced quotes in request",
		"a 'b'c\n":                    "unbalanced quotes in request",
	} {
		for _, step := range []int{1, len(input)} {
			if _, err := parseAll(t, input, step, small()); err != ProtocolError(want) { //nolint:errorlint // it is never wrapped
				t.Errorf("%q: got %v, want %s", input, err, want)
			}
		}
	}
}

func TestARepeatedRequestAllocatesNothing(t *testing.T) {
	var p Parser
	request, limits := []byte("*2\r\n$8\r\nsentinel\r\n$7\r\nmasters\r\n"), small()
	if n := testing.AllocsPerRun(100, func() { _, _, _ = p.Parse(request, limits) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzParserIsBoundedAndIgnoresHowInputIsCut(f *testing.F) {
	f.Add("*2\r\n$4\r\nPING\r\n$1\r\na\r\nping \"a\\x00\" 'b'\r\n", uint8(3))
	f.Add("*-1\r\n*1\r\n$99999999999999999999\r\n", uint8(0))
	f.Fuzz(func(t *testing.T, input string, step uint8) {
		limits := small()
		whole, errWhole := parseAll(t, input, len(input)+1, limits)
		cut, errCut := parseAll(t, input, int(step)+1, limits)
		if !slices.EqualFunc(whole, cut, slices.Equal) || fmt.Sprint(errWhole) != fmt.Sprint(errCut) {
			t.Fatalf("whole: %q, %v; cut: %q, %v", whole, errWhole, cut, errCut)
		}
		for _, args := range whole {
			if len(args) == 0 || len(args) > limits.Args || len(strings.Join(args, "")) > limits.Inline {
				t.Fatalf("%q is past the limits", args)
			}
			var w Writer
			w.Strings(args...)
			again, err := parseAll(t, string(w.Buf), len(w.Buf), &Limits{Args: limits.Args, Bytes: limits.Inline})
			if err != nil || len(again) != 1 || !slices.Equal(again[0], args) {
				t.Fatalf("%q came back as %q, %v", args, again, err)
			}
		}
	})
}
