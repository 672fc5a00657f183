package resp

import "bytes"

// Token is a value without parts, or the header of an aggregate.
type Token struct {
	// Kind is the first byte on the wire. It is zero if there was no whole token.
	Kind byte
	// Text is a string's content, or else the rest of the line. It shares the input's memory.
	Text []byte
	// Values is how many values follow as the parts of an aggregate.
	Values int
	// Null is set for the absence of a value, in either protocol.
	Null bool
}

// IsAggregate reports whether the token opens an array, a map, a set, a push or attributes.
func (t Token) IsAggregate() bool {
	s, _ := shapeOf(t.Kind)
	return s == aggregateShape && !t.Null
}

// IsError reports whether Text is the text of an error.
func (t Token) IsError() bool { return t.Kind == '-' || t.Kind == '!' }

// Cut returns the first token of in, and what follows it. If in does not start
// with a whole token, it returns the zero Token and no rest.
func Cut(in []byte) (t Token, rest []byte) {
	if len(in) == 0 {
		return Token{}, nil
	}
	kind := in[0]
	s, _ := shapeOf(kind)
	if s == lineShape {
		end := bytes.IndexByte(in, '\n')
		if end < 0 || in[end-1] != '\r' {
			return Token{}, nil
		}
		return Token{Kind: kind, Text: in[1 : end-1], Null: kind == '_'}, in[end+1:]
	}
	length, start, ok := header(in)
	switch {
	case s == unknownShape || !ok || start == 0:
		return Token{}, nil
	case length < 0:
		return Token{Kind: kind, Text: in[1 : start-2], Null: true}, in[start:]
	case s == aggregateShape:
		return Token{Kind: kind, Text: in[1 : start-2], Values: int(valuesIn(kind, length))}, in[start:]
	case int64(len(in)-start) < length+2:
		return Token{}, nil
	}
	end := start + int(length)
	return Token{Kind: kind, Text: in[start:end]}, in[end+2:]
}

// Flatten appends the values of a reply to list, without the aggregates that hold them.
func Flatten(list []Token, reply []byte) []Token {
	for len(reply) > 0 {
		var t Token
		t, reply = Cut(reply)
		if !t.IsAggregate() {
			list = append(list, t)
		}
	}
	return list
}
