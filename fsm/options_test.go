package fsm

import (
	"slices"
	"strings"
	"testing"
)

// The options that the releases with these formats read. The lists never grow.
const (
	optionsOfFormat1 = `quorum parallel-syncs down-after-milliseconds failover-timeout master-reboot-down-after-period
		crash-down-after-milliseconds catch-up-milliseconds forget-replica-after-milliseconds auth-user auth-pass fence`
	optionsOfFormat2 = `wait-for-data-milliseconds sync-replicas`
)

// An older agent would refuse or drop a newer option, and its state would then differ from the group's.
func TestEachOptionIsWrittenInTheFormatThatAddedIt(t *testing.T) {
	for _, option := range DefaultSettings(1).Options() {
		m := NewMaster("m", Addr{Host: "127.0.0.1", Port: 1}, settingsWithAnother(t, option))
		want := FormatVersion
		for i, list := range []string{optionsOfFormat1, optionsOfFormat2} {
			if slices.Contains(strings.Fields(list), option.Name) {
				want = i + 1
			}
		}
		for _, cmd := range []Command{Set{Options: []Option{option}}, Import{Masters: []*Master{m}}} {
			if format := FormatOf(cmd); format != want {
				t.Errorf("%T with %s is in format %d, not %d: tag its field (see format.go)", cmd, option.Name, format, want)
			}
			if want > 1 && FormatOf(InFormat(cmd, want-1)) >= want {
				t.Errorf("%T keeps %s in format %d", cmd, option.Name, want-1)
			}
		}
	}
}

// settingsWithAnother returns the default settings, with another value for one option.
func settingsWithAnother(t *testing.T, option Option) Settings {
	t.Helper()
	for _, value := range []Secret{"7", "yes", "no", "host=a", "other"} {
		s := DefaultSettings(1)
		if value != option.Value && s.Set(Option{Name: option.Name, Value: value}) == nil {
			if s.SyncOtherZone {
				s.SyncReplicas = 1
			}
			return s
		}
	}
	t.Fatalf("%s takes none of the values that this test tries: add one", option.Name)
	return Settings{}
}
