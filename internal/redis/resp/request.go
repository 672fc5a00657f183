package resp

import (
	"bytes"
	"math"
)

// RequestFramer finds where the requests in a stream end, and keeps none of their bytes. It takes only
// arrays, and only those that Redis frames in the same way, so that they can be passed on. The zero value is ready.
type RequestFramer struct {
	// missing counts the arguments whose header has not been used.
	missing int64
	// body is what remains of an argument, with its line end.
	body int64
}

// Frame reads from the start of in, up to the end of one request at most, and
// reports how many bytes it used. It leaves a few bytes unused if they end in
// the middle of a header or a line end: call again with them and what follows.
func (f *RequestFramer) Frame(in []byte) (used int, ended bool, err error) {
	if f.missing == 0 && f.body == 0 {
		count, n, ok := exactHeader(in)
		switch {
		case len(in) == 0 || ok && n == 0:
			return 0, false, nil
		case !ok || in[0] != '*' || count > math.MaxInt32:
			return 0, false, ProtocolError("invalid multibulk length")
		}
		f.missing, used = max(count, 0), n
	}
	for f.missing > 0 || f.body > 0 {
		rest := in[used:]
		if f.body == 0 {
			n, err := f.beginArgument(rest)
			if n == 0 {
				return used, false, err
			}
			rest, used = rest[n:], used+n
		}
		text := f.body - 2
		if int64(len(rest)) < f.body {
			n := min(text, int64(len(rest)))
			f.body -= n
			return used + int(n), false, nil
		}
		if rest[text] != '\r' || rest[text+1] != '\n' {
			return used, false, ProtocolError("an argument is longer than its bulk length")
		}
		used, f.body = used+int(f.body), 0
	}
	return used, true, nil
}

// Announced returns how many bytes of the present argument are still to come.
func (f *RequestFramer) Announced() int64 { return f.body }

func (f *RequestFramer) beginArgument(in []byte) (used int, err error) {
	if len(in) == 0 {
		return 0, nil
	}
	if in[0] != '$' {
		return 0, ProtocolError("expected '$', got '" + string(in[:1]) + "'")
	}
	length, used, ok := exactHeader(in)
	if !ok || length < 0 {
		return 0, ProtocolError("invalid bulk length")
	}
	if used > 0 {
		f.missing, f.body = f.missing-1, length+2
	}
	return used, nil
}

// exactHeader is header without the leading zeros and the "-0" that Redis refuses.
func exactHeader(in []byte) (number int64, used int, ok bool) {
	number, used, ok = header(in)
	if used > len("*0\r\n") && (in[1] == '0' || in[1] == '-' && in[2] == '0') {
		return 0, 0, false
	}
	return number, used, ok
}

// Inline reads a request that is a line of text of at most limit bytes, and
// returns it as an array. It uses nothing while the line is incomplete.
func Inline(in []byte, limit int) (request []byte, used int, err error) {
	words, used, err := parseInline(in, &Limits{Args: limit, Inline: limit})
	if used == 0 {
		return nil, 0, err
	}
	return Request(words...), used, nil
}

// Argument returns word i of a request that a RequestFramer has passed. It returns nil
// if there is no such word, or the request is cut off before its end. The word shares the request's memory.
func Argument(request []byte, i int) []byte {
	rest := request[bytes.IndexByte(request, '\n')+1:]
	for ; len(rest) > 0; i-- {
		length, start, _ := header(rest)
		if start == 0 || length < 0 || int64(len(rest)-start) < length+2 {
			return nil
		}
		end := start + int(length)
		if i == 0 {
			return rest[start:end]
		}
		rest = rest[end+2:]
	}
	return nil
}

// Words returns copies of the words of a whole request.
func Words(request []byte) []string {
	array, rest := Cut(request)
	words := make([]string, 0, min(array.Values, len(rest)))
	for len(rest) > 0 {
		var word Token
		word, rest = Cut(rest)
		words = append(words, string(word.Text))
	}
	return words
}
