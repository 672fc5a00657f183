package monitor

import "testing"

func TestSilenceCountsOnlyIfEveryNodeIsHeardOrKnownToBeDead(t *testing.T) {
	for name, test := range map[string]struct {
		masters []coverage
		want    bool
	}{
		"all heard":                      {[]coverage{{heard: 3}}, true},
		"no master":                      {nil, false},
		"one out of reach":               {[]coverage{{heard: 2, unheard: 1}}, false},
		"one stopped":                    {[]coverage{{heard: 2, refusing: 1}}, true},
		"most refuse":                    {[]coverage{{heard: 1, refusing: 2}}, false},
		"two moved":                      {[]coverage{{heard: 1, unheard: 2, newcomers: 2}}, true},
		"two stopped and two new":        {[]coverage{{heard: 1, refusing: 2, newcomers: 2}}, true},
		"two out of reach and one new":   {[]coverage{{heard: 1, unheard: 2, newcomers: 1}}, false},
		"a newcomer of the other master": {[]coverage{{heard: 3, newcomers: 1}, {heard: 2, unheard: 1}}, false},
	} {
		if got := covered(test.masters); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
