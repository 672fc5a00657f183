package drift

import (
	"fmt"
	"testing"

	"sentineld/fsm"
)

func TestOnlyRealDifferencesAreShownAndSecretsOnlyAsNumbers(t *testing.T) {
	all := make([]Profile, 3)
	for i := range all {
		all[i].Addr = fsm.Addr{Host: "h", Port: i + 1}
	}
	all[0].SetUsers([]string{"user default on #aa #bb ~* +@all", "user app on #cc ~a* +get"})
	all[1].SetUsers([]string{"user default on sanitize-payload #bb #aa ~* +@all", "user app on #dd ~a* +get"})
	all[0].SetSettings(map[string]string{"masterauth": "", "maxmemory": "1", "save": ""})
	all[1].SetSettings(map[string]string{"masterauth": "hunter2", "maxmemory": "2", "save": ""})
	all[0].SetModules(map[string]string{"json": "2"})
	all[2].SetModules(nil)
	const want = "[{users user app [{variant 1 [h:1]} {variant 2 [h:2]}]} {settings masterauth [{none [h:1]} {variant 1 [h:2]}]} " +
		"{settings maxmemory [{1 [h:1]} {2 [h:2]}]} {modules module json [{2 [h:1]} {none [h:3]}]}]"
	if got := fmt.Sprint(Compare(all)); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if got := fmt.Sprint(all[2].Hidden()); got != "[version users settings]" {
		t.Errorf("the third node hides %s", got)
	}
}
