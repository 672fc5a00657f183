package fsm

import (
	"slices"
	"strings"
	"testing"
)

// optionsOfFormat1 are those that an agent of the first release reads. The list never grows.
const optionsOfFormat1 = `quorum parallel-syncs down-after-milliseconds failover-timeout master-reboot-down-after-period
	crash-down-after-milliseconds catch-up-milliseconds forget-replica-after-milliseconds auth-user auth-pass fence`

// An older agent would refuse or drop a newer option, and its state would then differ from the group's.
func TestNoNewOptionIsWrittenInFormat1(t *testing.T) {
	for _, option := range DefaultSettings(1).Options() {
		m := NewMaster("m", Addr{Host: "127.0.0.1", Port: 1}, settingsWithAnother(t, option))
		released := slices.Contains(strings.Fields(optionsOfFormat1), option.Name)
		for _, cmd := range []Command{Set{Options: []Option{option}}, Import{Masters: []*Master{m}}} {
			if format := FormatOf(cmd); (format == 1) != released {
				t.Errorf("%T with %s is in format %d: only the first release's options belong to format 1 (see format.go)", cmd, option.Name, format)
			}
		}
	}
}

// settingsWithAnother returns the default settings, with another value for one option.
func settingsWithAnother(t *testing.T, option Option) Settings {
	t.Helper()
	for _, value := range []Secret{"7", "yes", "no"} {
		s := DefaultSettings(1)
		if value != option.Value && s.Set(Option{Name: option.Name, Value: value}) == nil {
			return s
		}
	}
	t.Fatalf("%s takes none of the values that this test tries: add one", option.Name)
	return Settings{}
}
