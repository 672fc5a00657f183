package node

import (
	"strings"
	"testing"
	"testing/iotest"
)

func TestASnapshotEndsAtItsSizeOrItsMarkAndNowhereElse(t *testing.T) {
	mark, body := strings.Repeat("m", markSize), strings.Repeat("data", 30)
	for header, whole := range map[string]string{"$120": body, "$EOF:" + mark: body + mark} {
		var out strings.Builder
		if err := copySnapshot(&out, iotest.OneByteReader(strings.NewReader(whole)), header); err != nil || out.String() != body {
			t.Errorf("%s: %q, %v", header, out.String(), err)
		}
		if err := copySnapshot(&out, strings.NewReader(whole[:len(whole)-1]), header); err == nil {
			t.Errorf("%s: a snapshot that lacks a byte was taken as whole", header)
		}
	}
}
