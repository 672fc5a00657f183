// Package report renders the agents' documents for a person at a terminal.
// Whatever an agent sent is printed as text, never as a control sequence. Of
// the project it may import api and fsm.
package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/term"

	"sentineld/internal/serve/api"
)

// style is the parameter of an ANSI colour sequence.
type style string

const (
	plain style = ""
	bold  style = "1"
	faint style = "2"
	good  style = "32"
	risky style = "33"
	bad   style = "1;31"
)

// span is text in one style.
type span struct {
	style style
	text  string
}

// Printer writes reports. Each of its exported methods makes one write.
type Printer struct {
	out io.Writer
	// terminal is nil unless out is a terminal that understands escapes.
	terminal *os.File
	colour   bool
	lines    []string
}

// New returns a printer that uses colour if out is a terminal and NO_COLOR is not set.
func New(out io.Writer) *Printer {
	p := &Printer{out: out}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		p.terminal, p.colour = file, os.Getenv("NO_COLOR") == ""
	}
	return p
}

// Say prints one line.
func (p *Printer) Say(text string) error {
	p.line(span{plain, text})
	return p.flush()
}

// size returns the terminal's columns and rows, or zeros if there is no bound.
func (p *Printer) size() (columns, rows int) {
	if p.terminal != nil {
		columns, rows, _ = term.GetSize(int(p.terminal.Fd())) // zeros on an error
	}
	return columns, rows
}

// line adds a line. All text passes through it, so that all text is cleaned.
func (p *Printer) line(spans ...span) {
	var line strings.Builder
	for _, s := range spans {
		if text := Clean(s.text); p.colour && s.style != plain && text != "" {
			line.WriteString("\x1b[" + string(s.style) + "m" + text + "\x1b[0m")
		} else {
			line.WriteString(text)
		}
	}
	p.lines = append(p.lines, strings.TrimRight(line.String(), " "))
}

func (p *Printer) flush() error {
	text := strings.Join(p.lines, "\n") + "\n"
	p.lines = nil
	_, err := io.WriteString(p.out, text)
	return err
}

// Clean spells out the characters that a terminal would obey rather than
// show: controls, line breaks and changes of writing direction.
func Clean(text string) string {
	return escape(text, func(r rune) string { return strings.Trim(strconv.QuoteRuneToASCII(r), "'") })
}

func escape(text string, spell func(rune) string) string {
	var clean strings.Builder
	for _, r := range text { // an invalid byte comes out as U+FFFD
		if unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			clean.WriteString(spell(r))
		} else {
			clean.WriteRune(r)
		}
	}
	return clean.String()
}

type document interface {
	api.Status | api.DryRun | api.Diff | api.History | api.Members | api.Settings | api.Event
}

// JSON prints a document, indented.
func JSON[T document](p *Printer, doc T) error { return printJSON(p, doc, "  ") }

// JSONLine prints a document on one line, as part of a stream.
func JSONLine[T document](p *Printer, doc T) error { return printJSON(p, doc, "") }

func printJSON[T document](p *Printer, doc T, indent string) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	if err := encoder.Encode(doc); err != nil {
		return err
	}
	// The encoder lets DEL, the C1 controls and the direction marks through.
	for line := range strings.SplitSeq(strings.TrimSuffix(text.String(), "\n"), "\n") {
		p.lines = append(p.lines, escape(line, func(r rune) string { return fmt.Sprintf(`\u%04x`, r) }))
	}
	return p.flush()
}
