package startup

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"sentineld/test/harness"
)

// recorder writes a script that appends its arguments to a file in the working directory.
func recorder(t *testing.T, name string) string {
	return write(t, filepath.Join(harness.Dir(t), name), "#!/bin/sh\nIFS='|'\necho \"$*\" >>"+name+".out\n")
}

func TestEachAgentRunsItsScriptsOnceForAFailover(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Settings: []string{
		"notification-script " + recorder(t, "notify"), "client-reconfig-script " + recorder(t, "reconfig"),
	}})
	old, master := c.Master(), failOver(c)
	switched := fmt.Sprintf("|start|%s|%d|%s|%d\n", old.Host, old.Port, master.Host, master.Port)
	roles := ""
	for _, a := range c.Agents {
		waitFile(t, filepath.Join(a.Dir, "notify.out"), "+odown|master m "+old.HostPort())
		waitFile(t, filepath.Join(a.Dir, "notify.out"), "+switch-master|m "+old.HostPort()+" "+master.HostPort()+"\n")
		waitFile(t, filepath.Join(a.Dir, "reconfig.out"), switched)
		roles += strings.TrimSuffix(read(t, filepath.Join(a.Dir, "reconfig.out")), switched) + " "
	}
	if strings.Count(roles, "m|leader ") != 1 || strings.Count(roles, "m|observer ") != 2 {
		t.Errorf("the roles were %s", roles)
	}

	// Replaying the log runs nothing. A script that is called afterwards shows that the replay is over.
	a := c.Followers()[0]
	a.Restart()
	harness.WaitGroup(t, 3, c.Agents...)
	a.Must("SENTINEL", "SET", "m", "parallel-syncs", "9")
	waitFile(t, filepath.Join(a.Dir, "notify.out"), "parallel-syncs 9")
	if calls := read(t, filepath.Join(a.Dir, "reconfig.out")); strings.Count(calls, "\n") != 1 {
		t.Errorf("after a restart:\n%s", calls)
	}
}

func TestAScriptSetAtRunTimeStaysOnItsAgent(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Replicas: harness.None, EachAgent: func(i int, o *harness.Options) {
		if i > 0 {
			o.Config = append(o.Config, "sentinel deny-scripts-reconfig no")
		}
	}})
	denying, allowing, bystander := c.Agents[0], c.Agents[1], c.Agents[2]
	failing := write(t, filepath.Join(harness.Dir(t), "failing"), "#!/bin/sh\nexit 1\n")
	if err := denying.Do("SENTINEL", "SET", "m", "notification-script", failing).Err(); err == nil {
		t.Error("deny-scripts-reconfig does not hold by default")
	}
	allowing.Must("SENTINEL", "SET", "m", "notification-script", failing)
	allowing.Restart()
	harness.WaitGroup(t, 3, c.Agents...)
	events := allowing.Events()
	allowing.Must("SENTINEL", "DEBUG", "SCRIPT-RETRY-DELAY", "1")
	denying.Must("SENTINEL", "SET", "m", "parallel-syncs", "9")
	events.Wait("-script-error " + failing + " 0 1")
	waitSetting(t, "parallel-syncs", "9", c.Agents...)
	waitSetting(t, "notification-script", "", denying, bystander)

	allowing.Must("SENTINEL", "DEBUG", "SCRIPT-RETRY-DELAY", "3600000")
	denying.Must("SENTINEL", "SET", "m", "parallel-syncs", "8")
	harness.Eventually(t, "a scheduled retry", func() error {
		pending := fmt.Sprint(allowing.Must("SENTINEL", "PENDING-SCRIPTS").Val())
		return harness.Want(strings.Contains(pending, "parallel-syncs 8] flags scheduled"), "got %s", pending)
	})
}
