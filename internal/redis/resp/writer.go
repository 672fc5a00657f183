package resp

import "strconv"

// Writer appends values to Buf. The zero value writes RESP2.
type Writer struct {
	Buf   []byte
	RESP3 bool
}

// Simple writes a status line. Line breaks in text become spaces.
func (w *Writer) Simple(text string) { w.line('+', text) }

// Error writes an error line, whose first word is its code. Line breaks in text become spaces.
func (w *Writer) Error(text string) { w.line('-', text) }

func (w *Writer) line(kind byte, text string) {
	w.Buf = append(w.Buf, kind)
	for _, b := range []byte(text) {
		if b == '\r' || b == '\n' {
			b = ' '
		}
		w.Buf = append(w.Buf, b)
	}
	w.Buf = append(w.Buf, '\r', '\n')
}

func (w *Writer) header(kind byte, n int64) {
	w.Buf = append(strconv.AppendInt(append(w.Buf, kind), n, 10), '\r', '\n')
}

// Int writes an integer.
func (w *Writer) Int(n int64) { w.header(':', n) }

// Bulk writes a string of any bytes.
func (w *Writer) Bulk(s string) {
	w.header('$', int64(len(s)))
	w.Buf = append(append(w.Buf, s...), '\r', '\n')
}

// BulkInt writes a number as a bulk string.
func (w *Writer) BulkInt(n int64) {
	var room [20]byte
	digits := strconv.AppendInt(room[:0], n, 10)
	w.header('$', int64(len(digits)))
	w.Buf = append(append(w.Buf, digits...), '\r', '\n')
}

// Double writes a fraction, which is a bulk string in RESP2.
func (w *Writer) Double(f float64) {
	if text := strconv.FormatFloat(f, 'f', -1, 64); w.RESP3 {
		w.line(',', text)
	} else {
		w.Bulk(text)
	}
}

// Text writes lines that are meant for people, which is a bulk string in RESP2.
func (w *Writer) Text(s string) {
	if !w.RESP3 {
		w.Bulk(s)
		return
	}
	w.header('=', int64(len("txt:")+len(s)))
	w.Buf = append(append(append(w.Buf, "txt:"...), s...), '\r', '\n')
}

// Null writes the absence of a string.
func (w *Writer) Null() { w.null('$') }

// NullArray writes the absence of an array.
func (w *Writer) NullArray() { w.null('*') }

func (w *Writer) null(kind byte) {
	if w.RESP3 {
		w.line('_', "")
	} else {
		w.header(kind, -1)
	}
}

// Array opens an array of n values.
func (w *Writer) Array(n int) { w.header('*', int64(n)) }

// Map opens n pairs of values, which is a flat array in RESP2.
func (w *Writer) Map(n int) { w.aggregate('%', n, 2*n) }

// Set opens a set of n values, which is an array in RESP2.
func (w *Writer) Set(n int) { w.aggregate('~', n, n) }

// Push opens an unasked message of n values, which is an array in RESP2.
func (w *Writer) Push(n int) { w.aggregate('>', n, n) }

func (w *Writer) aggregate(kind byte, n, flat int) {
	if w.RESP3 {
		w.header(kind, int64(n))
	} else {
		w.Array(flat)
	}
}

// Bulks writes each string, with nothing before them.
func (w *Writer) Bulks(list ...string) {
	for _, s := range list {
		w.Bulk(s)
	}
}

// Strings writes an array of bulk strings.
func (w *Writer) Strings(list ...string) {
	w.Array(len(list))
	w.Bulks(list...)
}

// Request encodes a command.
func Request(words ...string) []byte {
	var w Writer
	w.Strings(words...)
	return w.Buf
}
