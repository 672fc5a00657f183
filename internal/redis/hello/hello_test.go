package hello

import (
	"strings"
	"testing"
)

const sample = "::1,26379,0123456789abcdef0123456789abcdef01234567,7,m,localhost,6379,5"

func TestAHelloWithAnyBadFieldIsRefused(t *testing.T) {
	if h, err := Parse(sample); err != nil || h.String() != sample || h.Epoch != 7 || h.Master.ConfigEpoch != 5 {
		t.Fatalf("got %+v, %v", h, err)
	}
	for i := range 8 {
		for _, bad := range []string{"", "a b", "a,b", "1\r\n", strings.Repeat("9", 300)} {
			fields := strings.Split(sample, ",")
			fields[i] = bad
			if h, err := Parse(strings.Join(fields, ",")); err == nil {
				t.Errorf("field %d as %q gave %+v", i, bad, h)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, payload string) {
		h, err := Parse(payload)
		if err != nil {
			return
		}
		if again, err := Parse(h.String()); err != nil || again != h || strings.ContainsAny(h.String(), " \r\n") {
			t.Errorf("%q became %+v, then %+v (%v)", payload, h, again, err)
		}
	})
}
