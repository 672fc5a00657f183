package config

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	errOpenQuote  = errors.New(`a quote is not closed: close it, or put the other kind of quotes around a value that holds one`)
	errAfterQuote = errors.New(`a closing quote needs a space after it: write \" for a quote inside a value`)
)

// words splits a line by Redis's rules for quotes. It reads one word at a time, because only the directive
// knows where its values end and a comment may start.
type words struct {
	rest string
	// curly records that typographic quotes were taken for straight ones.
	curly bool
}

// invisible reports the characters without width that come along with pasted text.
func invisible(r rune) bool {
	return strings.ContainsRune("\ufeff\u200b\u2060\u00ad", r) || unicode.Is(unicode.Bidi_Control, r)
}

// spaceLength returns the length of the space that s starts with, or zero.
func spaceLength(s string) int {
	if r, size := utf8.DecodeRuneInString(s); unicode.IsSpace(r) {
		return size
	}
	return 0
}

// skipSpace moves on to the next word, or to the end of the line.
func (w *words) skipSpace() {
	w.rest = strings.TrimLeftFunc(w.rest, func(r rune) bool { return unicode.IsSpace(r) || invisible(r) })
}

// atEndOrComment reports whether the line has no more words. Call skipSpace first.
func (w *words) atEndOrComment() bool { return w.rest == "" || w.atHash() }

func (w *words) atHash() bool {
	return strings.HasPrefix(w.rest, "#") || strings.HasPrefix(w.rest, "＃")
}

// next consumes a word and returns it. With stopAtHash, a comment may follow it without a space.
func (w *words) next(stopAtHash bool) (string, error) {
	if word, ok := w.curlyQuoted(); ok {
		return word, nil
	}
	var word []byte
	for w.rest != "" && spaceLength(w.rest) == 0 {
		r, size := utf8.DecodeRuneInString(w.rest)
		switch {
		case r == '"' || r == '\'':
			return w.quoted(word)
		case stopAtHash && len(word) > 0 && w.atHash():
			return string(word), nil
		case !invisible(r):
			word = append(word, w.rest[:size]...)
		}
		w.rest = w.rest[size:]
	}
	return string(word), nil
}

// quoted consumes a quoted text and appends it to word.
func (w *words) quoted(word []byte) (string, error) {
	mark, s := w.rest[0], w.rest[1:]
	for s != "" && s[0] != mark {
		c, size := s[0], 1
		// Between single quotes, only the quote itself can be escaped.
		escapable := len(s) > 1 && (mark == '"' || s[1] == '\'')
		if c == '\\' && escapable {
			c, size = unescape(s)
		}
		word, s = append(word, c), s[size:]
	}
	if s == "" {
		return "", errOpenQuote
	}
	w.rest = strings.TrimLeftFunc(s[1:], invisible)
	if w.rest != "" && spaceLength(w.rest) == 0 && !w.atHash() {
		return "", errAfterQuote
	}
	return string(word), nil
}

// unescape reads the backslash sequence that s starts with.
func unescape(s string) (c byte, size int) {
	if s[1] == 'x' && len(s) >= 4 {
		if n, err := strconv.ParseUint(s[2:4], 16, 8); err == nil {
			return byte(n), 4
		}
	}
	if i := strings.IndexByte("nrtba", s[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return s[1], 2
}

// curlyQuoted reads a word in the quotes that blogs and word processors substitute.
func (w *words) curlyQuoted() (string, bool) {
	for _, marks := range []string{"“”„", "‘’"} {
		open, size := utf8.DecodeRuneInString(w.rest)
		if !strings.ContainsRune(marks, open) {
			continue
		}
		inner := w.rest[size:]
		end := strings.IndexAny(inner, marks)
		if end < 0 {
			break
		}
		if after := inner[end+len("”"):]; after == "" || spaceLength(after) > 0 {
			w.rest, w.curly = after, true
			return inner[:end], true
		}
	}
	return "", false
}

// arguments reads the values of d. A "#" starts a comment only where the
// directive has all that it needs, so "requirepass #1" sets a password.
func (w *words) arguments(d directive, isValue func(rest string) bool) ([]string, error) {
	var args []string
	for w.skipSpace(); w.rest != "" && len(args) <= d.maxArgs; w.skipSpace() {
		hashEndsWord := len(args) >= d.minArgs-1 && !d.freeText
		mayBeComment := len(args) >= d.minArgs || hashEndsWord
		if w.atHash() && mayBeComment && !isValue(w.rest) {
			break
		}
		arg, err := w.next(hashEndsWord)
		if err != nil {
			return nil, err
		}
		args = append(args, arg)
	}
	return args, nil
}

// quote returns value as one word that Redis reads back unchanged.
func quote(value string) string {
	plain := func(r rune) bool { return r > ' ' && r < unicode.MaxASCII && !strings.ContainsRune(`"'\`, r) }
	if value != "" && !strings.ContainsFunc(value, func(r rune) bool { return !plain(r) }) {
		return value
	}
	quoted := []byte{'"'}
	for _, c := range []byte(value) {
		if c == ' ' || plain(rune(c)) {
			quoted = append(quoted, c)
		} else {
			quoted = fmt.Appendf(quoted, `\x%02x`, c)
		}
	}
	return string(append(quoted, '"'))
}
