package startup

import (
	"path/filepath"
	"strings"
	"testing"

	"sentineld/test/harness"
)

func TestChangedPasswordFilesAreReadOnSIGHUPAndStayOutOfTheConfigFile(t *testing.T) {
	t.Parallel()
	r := harness.StartRedis(t, harness.Options{Password: "redis-one"})
	a := lone(t, r, "rewrite-config yes", "sentinel down-after-milliseconds m 500", "requirepass-file own", "sentinel auth-pass-file m redis")
	write(t, filepath.Join(a.Dir, "own"), "agent-one\n")
	write(t, filepath.Join(a.Dir, "redis"), "redis-wrong\n")
	a.WriteConfig()
	a.Password = "agent-one"
	a.Start()
	harness.WaitGroup(t, 1, a)
	a.WaitLog("+sdown master m")

	write(t, filepath.Join(a.Dir, "own"), "agent-two\n")
	write(t, filepath.Join(a.Dir, "redis"), "redis-one\n")
	a.Password = ""
	reload(t, a, reloaded)
	a.Password = "agent-two"
	waitSetting(t, "flags", "master", a)

	a.Must("SENTINEL", "SET", "m", "auth-pass", "redis-two", "parallel-syncs", "7")
	waitFile(t, a.ConfigFile, "parallel-syncs m 7")
	contains(t, read(t, a.ConfigFile), "#@sentineld sentinel auth-pass-file m redis\n")
	for _, password := range []string{"redis-one", "redis-two", "agent-one", "agent-two"} {
		if strings.Contains(read(t, a.ConfigFile)+a.Log(), password) {
			t.Errorf("%s is in the config file or the log", password)
		}
	}
}
