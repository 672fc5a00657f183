package resp

import (
	"bytes"
	"fmt"
)

const (
	// maxHeader is the longest "*3\r\n" or "$5\r\n" line.
	maxHeader = 22
	// A request larger than this is not kept for reuse, so an idle client holds little.
	keptArgs  = 16
	keptBytes = 1024
)

// Limits bound one request.
type Limits struct {
	Args int
	// Bytes bounds the sum of the arguments' lengths.
	Bytes int
	// Inline bounds a request that is sent as a line of text.
	Inline int
	// Unauthenticated words the refusals as Redis does before AUTH.
	Unauthenticated bool
}

// ProtocolError is input after which a connection cannot go on. The texts are Redis's.
type ProtocolError string

// Error returns the text of the reply.
func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// Parser reads the requests of one connection. The zero value is ready.
type Parser struct {
	// args holds the request so far. Past its length lie the words of earlier
	// requests, which are reused when they recur.
	args    []string
	missing int
	bytes   int
}

// Parse reads from the start of in and reports how many bytes it used. It
// returns the words of a request once it has them all, valid until the next
// call. With no words, call again with the unused input and whatever follows it.
func (p *Parser) Parse(in []byte, limits *Limits) (args []string, used int, err error) {
	for p.missing == 0 {
		if cap(p.args) > keptArgs || p.bytes > keptBytes {
			p.args = nil
		}
		p.args, p.bytes = p.args[:0], 0
		if used == len(in) {
			return nil, used, nil
		}
		var n int
		if in[used] == '*' {
			n, err = p.begin(in[used:], limits)
		} else {
			args, n, err = parseInline(in[used:], limits)
		}
		if used += n; n == 0 || len(args) > 0 {
			return args, used, err
		}
	}
	for ; p.missing > 0; p.missing-- {
		n, err := p.bulk(in[used:], limits)
		if n == 0 {
			return nil, used, err
		}
		used += n
	}
	return p.args, used, nil
}

func (p *Parser) begin(in []byte, limits *Limits) (used int, err error) {
	count, used, ok := header(in)
	switch {
	case !ok:
		return 0, ProtocolError("invalid multibulk length")
	case count > int64(limits.Args) && limits.Unauthenticated:
		return 0, ProtocolError("unauthenticated multibulk length")
	case count > int64(limits.Args):
		return 0, ProtocolError(fmt.Sprintf("invalid multibulk length (a request may have %d arguments)", limits.Args))
	}
	p.missing = int(max(count, 0))
	return used, nil
}

func (p *Parser) bulk(in []byte, limits *Limits) (used int, err error) {
	if len(in) == 0 {
		return 0, nil
	}
	if in[0] != '$' {
		return 0, ProtocolError("expected '$', got '" + string(in[:1]) + "'")
	}
	length, start, ok := header(in)
	switch room := int64(limits.Bytes - p.bytes); {
	case !ok || length < 0:
		return 0, ProtocolError("invalid bulk length")
	case length > room && limits.Unauthenticated:
		return 0, ProtocolError("unauthenticated bulk length")
	case length > room:
		return 0, ProtocolError(fmt.Sprintf("invalid bulk length (a request may have %d bytes)", limits.Bytes))
	}
	end := start + int(length)
	if start == 0 || len(in) < end+2 {
		return 0, nil
	}
	if in[end] != '\r' || in[end+1] != '\n' {
		return 0, ProtocolError("an argument is longer than its bulk length")
	}
	if n := len(p.args); n < cap(p.args) && p.args[:n+1][n] == string(in[start:end]) {
		p.args = p.args[:n+1]
	} else {
		p.args = append(p.args, string(in[start:end]))
	}
	p.bytes += int(length)
	return end + 2, nil
}

// header reads the number after a type byte. It returns zeros while the line is incomplete.
func header(in []byte) (number int64, used int, ok bool) {
	i, sign := 1, int64(1)
	if len(in) > 1 && in[1] == '-' {
		i, sign = 2, -1
	}
	first := i
	for ; i < len(in) && '0' <= in[i] && in[i] <= '9'; i++ {
		if i-first == maxHeader-len("*-\r\n") {
			return 0, 0, false
		}
		number = number*10 + int64(in[i]-'0')
	}
	switch {
	case i == len(in):
		return 0, 0, true
	case i == first || in[i] != '\r':
		return 0, 0, false
	case i+1 == len(in):
		return 0, 0, true
	}
	return sign * number, i + 2, in[i+1] == '\n'
}

func parseInline(in []byte, limits *Limits) (args []string, used int, err error) {
	end := bytes.IndexByte(in[:min(len(in), limits.Inline)], '\n')
	if end < 0 && len(in) >= limits.Inline {
		return nil, 0, ProtocolError("too big inline request")
	}
	if end < 0 {
		return nil, 0, nil
	}
	args, ok := splitWords(in[:end])
	if !ok {
		return nil, 0, ProtocolError("unbalanced quotes in request")
	}
	if len(args) > limits.Args {
		return nil, 0, ProtocolError(fmt.Sprintf("too big inline request (a request may have %d arguments)", limits.Args))
	}
	return args, end + 1, nil
}
