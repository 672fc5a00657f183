package config

import (
	"strings"
	"testing"
)

func TestAnAgentAdvertisesAnAddressThatItListensOn(t *testing.T) {
	for _, test := range []struct{ bind, seen, want string }{
		{"0.0.0.0", "", "127.0.0.1"},
		{"0.0.0.0 ::", "192.0.2.1", "192.0.2.1"},
		{"::", "192.0.2.1", "127.0.0.1"},
		{"127.0.0.2", "127.0.0.1", "127.0.0.2"},
		{"127.0.0.1", "192.0.2.1", "127.0.0.1"},
		{"127.0.0.1 192.0.2.2", "127.0.0.1", "192.0.2.2"},
		{"192.0.2.2 192.0.2.1", "192.0.2.1", "192.0.2.1"},
	} {
		var binds []Bind
		for host := range strings.FieldsSeq(test.bind) {
			binds = append(binds, Bind{Host: host})
		}
		if got := ownHost(binds, test.seen); got != test.want {
			t.Errorf("%+v: got %s", test, got)
		}
	}
}
