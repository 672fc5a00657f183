package observe

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"sentineld/fsm"
)

const replicaInfo = "# Server\r\nredis_version:7.0.15\r\nrun_id:ab12\r\nconfig_file:/etc/r.conf\r\nuptime_in_seconds:9\r\n" +
	"role:slave\r\nmaster_host:::1\r\nmaster_port:6379\r\nmaster_link_status:down\r\nmaster_link_down_since_seconds:-1\r\nslave_priority:7\r\n" +
	"slave0:ip=127.0.0.1,port=6380,state=online,offset=5,lag=1\r\nslave1:ip=a b,port=1\r\nmaster_replid:cd34\r\nmaster_replid2:0000\r\n" +
	"master_repl_offset:42\r\nsecond_repl_offset:-1\r\ndb0:keys=5,expires=2\r\ndb9:keys=1,expires=0\r\n"

func TestINFOIsReadAndMalformedFieldsCountAsAbsent(t *testing.T) {
	want := &Info{
		Text: replicaInfo, RunID: "ab12", Major: 7, Server: Server{"redis", "7.0.15"}, ConfigFile: "/etc/r.conf", Uptime: 9 * time.Second, Keys: 6,
		ReplID: "cd34", Offset: 42, ForkOffset: -2, Upstream: fsm.Addr{Host: "::1", Port: 6379}, LinkDown: NeverLinked, Priority: 7,
		Replicas: []Attached{{Addr: fsm.Addr{Host: "127.0.0.1", Port: 6380}, Online: true, Lag: time.Second, Offset: 5}},
	}
	if got, err := ParseInfo(replicaInfo, time.Time{}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
	if _, err := ParseInfo("run_id:ab12\r\nredis_mode:sentinel\r\n", time.Time{}); err == nil {
		t.Error("a sentinel passed for a data node")
	}
}

func FuzzParseInfo(f *testing.F) {
	f.Add(replicaInfo)
	f.Add("run_id:a\nrole:master\nmaster_host:a\rb c\nslave_priority:-5\n")
	f.Fuzz(func(t *testing.T, text string) {
		info, err := ParseInfo(text, time.Time{})
		if err != nil {
			return
		}
		words := info.RunID + info.ReplID + info.ReplID2 + info.Upstream.Host
		for _, r := range info.Replicas {
			words += r.Addr.String()
		}
		if strings.ContainsAny(words, " ,\r\n\x00") || len(info.Replicas) > fsm.MaxReplicas || info.Priority < 0 {
			t.Errorf("%+v could forge a field or exceeds a limit", info)
		}
	})
}

func TestASyncStartsAtOnceWithoutADelayOrWithEnoughReplicasToEndIt(t *testing.T) {
	for _, test := range []struct {
		setting, value string
		want           bool
	}{
		{"repl-diskless-sync", "yes", false},
		{"repl-diskless-sync", "no", true},
		{"repl-diskless-sync-delay", "0", true},
		{"repl-diskless-sync-max-replicas", "0", false},
		{"repl-diskless-sync-max-replicas", "2", true},
		{"repl-diskless-sync-max-replicas", "3", false},
	} {
		if got := ParseSetup(map[string]string{test.setting: test.value}).SyncsAtOnce(2); got != test.want {
			t.Errorf("%+v: got %v", test, got)
		}
	}
}
