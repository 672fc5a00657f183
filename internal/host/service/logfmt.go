package service

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/go-hclog"
)

// logfmt turns hclog's lines of JSON into Valkey's logfmt: its five fields, and then the line's own.
type logfmt struct {
	to hclog.LevelWriter
}

// Write implements io.Writer.
func (l logfmt) Write(line []byte) (int, error) { return l.LevelWrite(hclog.Info, line) }

// LevelWrite implements hclog.LevelWriter.
func (l logfmt) LevelWrite(level hclog.Level, line []byte) (int, error) {
	var fields map[string]json.RawMessage
	if json.Unmarshal(line, &fields) != nil {
		return l.to.LevelWrite(level, line)
	}
	levels := map[hclog.Level]string{hclog.Trace: "debug", hclog.Debug: "info", hclog.Info: "notice", hclog.Warn: "warning", hclog.Error: "warning"}
	text := fmt.Appendf(nil, "pid=%d role=sentinel timestamp=%s level=%s message=%s", os.Getpid(), fields["@timestamp"], levels[level], fields["@message"])
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if strings.HasPrefix(name, "@") {
			continue
		}
		value := string(fields[name])
		if value[0] == '[' || value[0] == '{' {
			value = strconv.Quote(value)
		}
		text = fmt.Appendf(text, " %s=%s", strings.ReplaceAll(name, " ", "_"), value)
	}
	if _, err := l.to.LevelWrite(level, append(text, '\n')); err != nil {
		return 0, err
	}
	return len(line), nil
}
