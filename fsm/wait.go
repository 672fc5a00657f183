package fsm

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"
)

const waitForDataOption = "wait-for-data-milliseconds"

// Wait is the value of wait-for-data-milliseconds: one of the constants, or a number of milliseconds.
type Wait string

// The values that are not a number of milliseconds.
const (
	WaitDefault Wait = ""
	WaitForever Wait = "forever"
)

// String returns the value as an operator writes it.
func (w Wait) String() string { return cmp.Or(string(w), "default") }

func parseWait(value string) (Wait, error) {
	switch strings.ToLower(value) {
	case WaitDefault.String():
		return WaitDefault, nil
	case WaitForever.String():
		return WaitForever, nil
	}
	ms, err := strconv.ParseInt(value, 10, 64)
	if err != nil || ms < 0 || ms > maxMilliseconds {
		return "", fmt.Errorf(`%s takes whole milliseconds from 0 up to ten years, "forever" or "default", not %.40q`, waitForDataOption, value)
	}
	return Wait(strconv.FormatInt(ms, 10)), nil
}

// DataWait returns how long a failover of m waits for a node with the latest
// data, before it promotes one without. By default there is no wait for a master
// that kept nothing on disk, because its data cannot come back.
func (m *Master) DataWait() (wait time.Duration, forever bool) {
	switch {
	case m.Settings.WaitForData == WaitForever:
		return 0, true
	case m.Settings.WaitForData != WaitDefault:
		ms, _ := strconv.ParseInt(string(m.Settings.WaitForData), 10, 64) // checked when it was set
		return time.Duration(ms) * time.Millisecond, false
	case m.Disk == DiskNone:
		return 0, false
	}
	return m.Settings.FailoverTimeout, false
}
