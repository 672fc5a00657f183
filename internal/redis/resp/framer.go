package resp

import (
	"bytes"
	"errors"
)

var (
	// ErrMalformed is a reply that breaks the rules of the protocol.
	ErrMalformed = errors.New("the reply is not in the Redis protocol")
	// ErrTooLarge is a reply that exceeds its ReplyLimits.
	ErrTooLarge = errors.New("the reply is too large")
)

// ReplyLimits bound one reply.
type ReplyLimits struct {
	// Bytes bounds the whole reply, and Line a status, an error or a number in it.
	Bytes, Line int64
	// Elements bounds the length of one aggregate, and Depth how deeply aggregates nest.
	Elements int64
	Depth    int
	// RESP3 admits the types that RESP2 lacks.
	RESP3 bool
}

// shape is how a value goes on after its first byte.
type shape uint8

const (
	unknownShape shape = iota
	lineShape
	stringShape
	aggregateShape
)

func shapeOf(kind byte) (s shape, needsRESP3 bool) {
	switch kind {
	case '+', '-', ':':
		return lineShape, false
	case '$':
		return stringShape, false
	case '*':
		return aggregateShape, false
	case '_', ',', '#', '(':
		return lineShape, true
	case '=', '!':
		return stringShape, true
	case '%', '~', '>', '|':
		return aggregateShape, true
	}
	return unknownShape, false
}

// valuesIn returns how many values follow the header of an aggregate. The value
// that attributes describe counts as their last, so that both make one reply.
func valuesIn(kind byte, length int64) int64 {
	switch kind {
	case '%':
		return 2 * length
	case '|':
		return 2*length + 1
	}
	return length
}

// Framer finds where the replies in a stream end, and checks them on the way. It
// keeps none of their bytes, so a reply of any size can pass. The zero value is ready.
type Framer struct {
	// size is how much of the current reply has been used or announced.
	size int64
	// line is how much of an unfinished line has been used.
	line int64
	// body is what remains of a string, with its line end.
	body int64
	// open holds, for each unfinished aggregate, how many values it lacks.
	open []int64
}

// Started reports whether a part of a reply has been used, and its end has not.
func (f *Framer) Started() bool { return f.size > 0 }

// Frame reads from the start of in, up to the end of one reply at most, and
// reports how many bytes it used. It leaves a few bytes unused if they end in
// the middle of a header or a line end: call again with them and what follows.
func (f *Framer) Frame(in []byte, limits *ReplyLimits) (used int, ended bool, err error) {
	for used < len(in) {
		n, complete, err := f.step(in[used:], limits)
		if err != nil || n == 0 {
			return used, false, err
		}
		used += n
		if complete && f.closeAggregates() {
			f.size = 0
			return used, true, nil
		}
	}
	return used, false, nil
}

// step uses one header, or what is there of a line or a string. It reports whether that completed a value.
func (f *Framer) step(in []byte, limits *ReplyLimits) (used int, complete bool, err error) {
	switch {
	case f.body > 0:
		return f.passString(in)
	case f.line > 0:
		return f.passLine(in, limits)
	}
	s, needsRESP3 := shapeOf(in[0])
	switch {
	case s == unknownShape || needsRESP3 && !limits.RESP3:
		return 0, false, ErrMalformed
	case s == lineShape:
		return f.passLine(in, limits)
	}
	return f.passHeader(in, s, limits)
}

func (f *Framer) passHeader(in []byte, s shape, limits *ReplyLimits) (used int, complete bool, err error) {
	length, used, ok := header(in)
	switch {
	case !ok || length < -1 || length == -1 && in[0] != '$' && in[0] != '*':
		return 0, false, ErrMalformed
	case used == 0:
		return 0, false, nil
	}
	f.size += int64(used)
	switch values := valuesIn(in[0], length); {
	case length == -1 || s == aggregateShape && values == 0:
		complete = true
	case s == stringShape:
		f.body = length + 2
		f.size += f.body
	case length > limits.Elements || len(f.open) == limits.Depth:
		return 0, false, ErrTooLarge
	default:
		f.open = append(f.open, values)
	}
	if f.size > limits.Bytes {
		return 0, false, ErrTooLarge
	}
	return used, complete, nil
}

func (f *Framer) passString(in []byte) (used int, complete bool, err error) {
	text := f.body - 2
	if int64(len(in)) < f.body {
		used = int(min(text, int64(len(in))))
		f.body -= int64(used)
		return used, false, nil
	}
	if in[text] != '\r' || in[text+1] != '\n' {
		return 0, false, ErrMalformed
	}
	f.body = 0
	return int(text) + 2, true, nil
}

func (f *Framer) passLine(in []byte, limits *ReplyLimits) (used int, complete bool, err error) {
	end := bytes.IndexByte(in, '\n')
	switch complete = end >= 0; {
	case complete:
		used = end + 1
	case in[len(in)-1] == '\r':
		used = len(in) - 1
	default:
		used = len(in)
	}
	f.line += int64(used)
	f.size += int64(used)
	switch {
	case f.line > limits.Line || f.size > limits.Bytes:
		return 0, false, ErrTooLarge
	case complete && (end == 0 || in[end-1] != '\r'):
		return 0, false, ErrMalformed
	case complete:
		f.line = 0
	}
	return used, complete, nil
}

// closeAggregates counts a complete value, and each aggregate that it was the last of. It reports whether none is left open.
func (f *Framer) closeAggregates() bool {
	for last := len(f.open) - 1; last >= 0; last-- {
		f.open[last]--
		if f.open[last] > 0 {
			return false
		}
		f.open = f.open[:last]
	}
	return true
}
