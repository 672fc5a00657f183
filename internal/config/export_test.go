package config

import (
	"fmt"
	"strings"
	"testing"

	"sentineld/fsm"
	"sentineld/test/harness"
)

func TestRedisSentinelStartsFromTheExport(t *testing.T) {
	const name, password = `#m"'\é`, "a \"b\"\nport 1\xff"
	dir, id, peer := t.TempDir(), strings.Repeat("a", 40), strings.Repeat("b", 40)
	master, replica, peerPort := harness.Port(t), harness.Port(t), harness.Port(t)
	legacy := harness.NewAgent(t, harness.Options{Legacy: true, Password: password})
	script := write(t, dir, "a script", "#!/bin/sh\n")
	c, err := parse(dir, strings.ReplaceAll(fmt.Sprintf(`
		port %d
		bind 127.0.0.1 -::1
		data-dir .
		requirepass %s
		user app on >x resetchannels &+switch-master +ping
		rename-command shutdown ""
		sentinel sentinel-pass %[2]s
		sentinel monitor NAME 127.0.0.1 %d 2
		sentinel known-replica NAME 127.0.0.1 %d
		sentinel known-sentinel NAME 127.0.0.1 %d %s
		sentinel auth-user NAME u
		sentinel auth-pass NAME %[2]s
		sentinel rename-command NAME config %[2]s
		sentinel down-after-milliseconds NAME 5000
		sentinel master-reboot-down-after-period NAME 10
		sentinel fence NAME yes
		sentinel notification-script NAME "a script"
		sentinel config-epoch NAME 7`, legacy.Port, quote(password), master, replica, peerPort, peer), "NAME", quote(name)))
	harness.Must(t, err)
	members := fsm.SetMembers{Members: []fsm.Member{{ID: id, Addr: loopback(legacy.Port)}, {ID: peer, Addr: loopback(peerPort)}}}
	state := apply(t, fsm.New(), append([]fsm.Command{members}, Imported{}.Plan(c, fsm.New()).Commands...)...)
	path, err := Export{Config: c, Local: c.Local, State: state, ID: id, LeaderEpochs: map[string]uint64{name: 9}}.Write()
	harness.Must(t, err)

	again, err := Load(Source{File: path})
	harness.Must(t, err)
	want := c.Masters[0].Settings
	want.Fence = false
	same(t, "settings read back", again.Masters[0].Settings, want)
	same(t, "local settings read back", again.Local, c.Local)
	same(t, "epoch read back", again.Epoch, 9)

	harness.Spawn(t, nil, "redis-sentinel", path).WaitLog("+monitor")
	harness.Until(t, "an answer from redis-sentinel", func() bool { return legacy.Do("ping").Err() == nil })
	m := legacy.Master(name)
	same(t, "master", []string{m["port"], m["config-epoch"], m["down-after-milliseconds"], m["num-slaves"], m["num-other-sentinels"], m["notification-script"]},
		[]string{fmt.Sprint(master), "7", "5000", "1", "1", script})
	same(t, "ID", legacy.ID(), id)
}

func TestTheExportTurnsOnHostNamesWhenTheStateHasOne(t *testing.T) {
	c := mustParse(t, "")
	state := apply(t, fsm.New(), fsm.Monitor{Name: "m", Addr: fsm.Addr{Host: "localhost", Port: 1}, Quorum: 1})
	same(t, "resolve-hostnames", mustParse(t, Export{Config: c, Local: c.Local, State: state}.Text()).ResolveHostnames, true)
}

func TestTheExportNeverOverwritesTheConfigFile(t *testing.T) {
	dir := t.TempDir()
	c, err := Load(Source{File: write(t, dir, "sentinel.conf", "data-dir "+quote(dir))})
	harness.Must(t, err)
	if path, err := (Export{Config: c, Local: c.Local, State: fsm.New()}).Write(); err != nil || path == c.File {
		t.Errorf("wrote %s, %v", path, err)
	}
}
