package config

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// decode returns a file's text with "\n" ending each line. Encodings that
// agree with ASCII pass through byte for byte, as in Redis: their comments are
// skipped unread, and a password stays the bytes that a client sends.
func decode(data []byte) (string, error) {
	if wide := wideEncoding(data); wide != nil {
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return "", fmt.Errorf("save it as UTF-8: %w", err)
		}
	}
	text := strings.TrimRight(string(data), "\x00\x1a") // padding, and the end-of-file mark of DOS
	switch {
	case strings.Contains(text, "\x00"):
		return "", errors.New("it holds NUL bytes, so it is damaged or not a text file")
	case strings.HasPrefix(text, `{\rtf`):
		return "", errors.New("it is rich text: save it as plain text")
	}
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u2028", "\n", "\u2029", "\n").Replace(text), nil
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark, or else by
// the zero bytes around a first character that is ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	if len(data) < 2 {
		return nil
	}
	zero := []byte{0, 0}
	little := data[0] == 0xff && data[1] == 0xfe || data[0] != 0 && data[1] == 0
	big := data[0] == 0xfe && data[1] == 0xff || data[0] == 0 && data[1] != 0
	switch {
	case len(data) >= 4 && bytes.Equal(data[:2], zero) && data[3] != 0:
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case len(data) >= 4 && little && bytes.Equal(data[2:4], zero):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case little:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case big:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// legacySpaces replaces the no-break spaces of Windows-1252 and Latin-1. It replaces one only after
// an ASCII byte, because in other encodings 0xA0 can be the second half of a character.
func legacySpaces(line string) string {
	if !strings.Contains(line, "\xa0") {
		return line
	}
	b := []byte(line)
	var open byte // the quote that is open
	for i := 0; i < len(b); i++ {
		switch c := b[i]; {
		case open != 0 && c == '\\':
			i++
		case open != 0 && c == open:
			open = 0
		case open != 0:
		case c == '"' || c == '\'':
			open = c
		case c == 0xa0 && (i == 0 || b[i-1] < utf8.RuneSelf):
			b[i] = ' '
		}
	}
	return string(b)
}
