package durable

import (
	"errors"
	"strings"
	"testing"

	"sentineld/fsm"
)

func TestASettingThatCannotWorkIsRefusedWithTheFix(t *testing.T) {
	for want, test := range map[string]struct {
		need       int
		sentinels  []fsm.Sentinel
		denied     map[fsm.Addr][]string
		otherGroup error
	}{
		"":                         {need: 1},
		"m has 1: add replicas":    {need: 2},
		"send SENTINEL RESET m":    {need: 1, sentinels: make([]fsm.Sentinel, 1)},
		"but it is theirs: remove": {need: 1, otherGroup: errors.New("it is theirs")},
		"127.0.0.1:2 denies the agents WAIT, which sync-replicas needs: add +wait": {need: 1, denied: map[fsm.Addr][]string{port(2): {"WAIT"}}},
	} {
		m := fsm.NewMaster("m", port(9), fsm.DefaultSettings(2))
		m.Replicas = []fsm.Replica{{Node: fsm.NewNode(port(1))}, {Node: fsm.NewNode(port(2)), Via: port(1)}}
		m.Settings.SyncReplicas, m.Sentinels = test.need, test.sentinels
		if err := CheckSetting(m, test.denied, test.otherGroup); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
