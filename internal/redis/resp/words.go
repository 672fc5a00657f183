package resp

import (
	"encoding/hex"
	"strings"
)

// splitWords splits an inline request, with redis-cli's quoting. It fails on a
// quote that is not closed, or is closed in the middle of a word.
func splitWords(line []byte) (words []string, ok bool) {
	for len(line) > 0 {
		if isSpace(line[0]) {
			line = line[1:]
			continue
		}
		var word []byte
		for len(line) > 0 && !isSpace(line[0]) {
			if line[0] != '"' && line[0] != '\'' {
				word, line = append(word, line[0]), line[1:]
			} else if word, line, ok = appendQuoted(word, line[1:], line[0]); !ok {
				return nil, false
			}
		}
		words = append(words, string(word))
	}
	return words, true
}

// appendQuoted reads up to the closing quote and returns what follows it.
func appendQuoted(word, in []byte, quote byte) (longer, rest []byte, ok bool) {
	for len(in) > 0 {
		b, n := in[0], 1
		switch {
		case b == quote:
			return word, in[1:], len(in) == 1 || isSpace(in[1])
		case b == '\\' && len(in) > 1 && (quote == '"' || in[1] == quote):
			b, n = unescape(in)
		}
		word, in = append(word, b), in[n:]
	}
	return nil, nil, false
}

func unescape(in []byte) (b byte, used int) {
	if len(in) >= 4 && in[1] == 'x' {
		var decoded [1]byte
		if _, err := hex.Decode(decoded[:], in[2:4]); err == nil {
			return decoded[0], 4
		}
	}
	if i := strings.IndexByte("nrtba", in[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return in[1], 2
}

func isSpace(b byte) bool { return b == ' ' || '\t' <= b && b <= '\r' }
