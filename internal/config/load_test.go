package config

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"sentineld/fsm"
)

const monitorLine = "sentinel monitor m 127.0.0.1 6379 2\n"

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o700); err != nil {
		t.Fatal(err)
	}
	return path
}

// parse reads text as the file s.conf in dir.
func parse(dir, text string) (*Config, error) {
	l := newLoader(dir)
	decoded, err := decode([]byte(text))
	if err != nil {
		return nil, err
	}
	l.readLines("s.conf", decoded)
	return l.finish()
}

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := parse("/", text)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("want an error with %q, got: %v", part, err)
		}
	}
}

func loopback(port int) fsm.Addr { return fsm.Addr{Host: "127.0.0.1", Port: port} }

func TestNoFileGivesSentinelsDefaults(t *testing.T) {
	c := mustParse(t, "")
	same(t, "port", c.Port, 26379)
	same(t, "bind", c.Bind, []Bind{{Host: "0.0.0.0"}, {Host: "::", Optional: true}})
	same(t, "data-dir", c.DataDir, "/sentineld-26379")
	same(t, "switches", []bool{c.ProtectedMode, c.DenyScriptsReconfig, c.Discovery, c.BeyondLoopback()}, []bool{false, true, true, true})
}

func TestTheSampleIsValidAndSoAreItsExamples(t *testing.T) {
	c, err := Load(Source{File: "../../configs/sentinel.conf"})
	if err != nil {
		t.Fatal(err)
	}
	same(t, "warnings", c.Warnings, nil)
	same(t, "beyond loopback", c.BeyondLoopback(), false)

	sample, err := os.ReadFile(c.File)
	if err != nil {
		t.Fatal(err)
	}
	dir, text, known := t.TempDir(), "", newLoader("/").top
	for line := range strings.Lines(string(sample)) {
		example := strings.TrimPrefix(line, "# ")
		if name, _, _ := strings.Cut(example, " "); name == "sentinel" || known[name].set != nil {
			text += strings.NewReplacer("/etc/sentineld", dir, "/var/lib/sentineld", dir).Replace(example)
		}
	}
	write(t, dir, "notify.sh", "")
	write(t, dir, "reconfig.sh", "")
	if c, err = parse(dir, text+"port 0"); err != nil || c.TLS.Port == 0 || len(c.Join) != 3 {
		t.Errorf("with every example turned on: %+v, %v", c, err)
	}
}

func TestEveryAgentDirectiveReachesItsField(t *testing.T) {
	dir := t.TempDir()
	got, err := parse("/", fmt.Sprintf(`
		pidfile run.pid
		dir %q
		port 7000
		bind 127.0.0.1 -::1 -::* localhost
		unixsocket s.sock
		unixsocketperm 770
		protected-mode yes
		maxclients 50
		timeout 7
		tcp-keepalive 0
		http-addr :9379
		data-dir state
		daemonize yes
		supervised systemd
		logfile /log
		loglevel warning
		log-format json
		syslog-enabled yes
		syslog-ident x
		syslog-facility local3
		join 127.0.0.1:1,127.0.0.1:2
		join [::1]:3 127.0.0.1:1
		bootstrap-expect 3
		advertise 127.0.0.1:4
		discovery no
		raft-heartbeat-milliseconds 250
		dead-member-timeout-milliseconds 0
		regroup-after-milliseconds 0
		requirepass a
		user app on >b +ping
		acllog-max-len 5
		acl-pubsub-default allchannels
		rename-command SHUTDOWN ""
		sentinel resolve-hostnames yes
		sentinel announce-hostnames yes
		sentinel announce-ip me.example
		sentinel announce-port 5
		sentinel sentinel-user u
		sentinel sentinel-pass c
		sentinel deny-scripts-reconfig no`, dir))
	if err != nil {
		t.Fatal(err)
	}
	same(t, "config", got, &Config{
		Port: 7000, Bind: []Bind{{"127.0.0.1", false}, {"::1", true}, {"::", true}, {"localhost", false}},
		UnixSocket: dir + "/s.sock", UnixSocketPerm: 0o770, ProtectedMode: true, MaxClients: 50, Timeout: 7 * time.Second,
		TLS: defaults().TLS, HTTPAddr: ":9379", Proxy: defaults().Proxy, Dir: dir, DataDir: dir + "/state", Daemonize: true, Supervised: "systemd",
		PidFile: dir + "/run.pid", LogFile: "/log", LogFormat: "json", Syslog: Syslog{true, "x", "local3"},
		Join: []fsm.Addr{loopback(1), loopback(2), {Host: "::1", Port: 3}}, BootstrapExpect: 3, Advertise: loopback(4),
		RaftHeartbeat: 250 * time.Millisecond, ACLLogMaxLen: 5, RenamedCommands: map[string]fsm.Secret{"shutdown": ""},
		Local: Local{
			ResolveHostnames: true, AnnounceHostnames: true, AnnounceIP: "me.example", AnnouncePort: 5, SentinelUser: "u", SentinelPass: "c",
			LogLevel: "warning", RequirePass: "a", Users: []User{{"app", []string{"on", ">b", "+ping"}}}, AllChannels: true,
			Scripts: map[string]Scripts{},
		},
	})
}

func TestARewrittenFileGivesItsEpochsAndNodesInAnyOrder(t *testing.T) {
	id := strings.Repeat("ab", 20)
	lines := []string{
		"sentinel monitor m 127.0.0.1 6380 2",
		"sentinel down-after-milliseconds m 5000",
		`sentinel auth-pass m "p w"`,
		"sentinel rename-command m config hidden",
		"sentinel myid " + strings.Repeat("cd", 20),
		"sentinel config-epoch m 7",
		"sentinel leader-epoch m 8",
		"sentinel current-epoch 9",
		"sentinel known-replica m 127.0.0.1 6379",
		"sentinel known-slave m 127.0.0.1 6379",
		"sentinel known-replica m 127.0.0.1 6380",
		"sentinel known-sentinel m 127.0.0.1 26380 " + id,
		"sentinel known-sentinel m 127.0.0.1 0 " + strings.Repeat("ef", 20),
		"sentinel known-sentinel m 127.0.0.1 26381",
	}
	want := fsm.NewMaster("m", loopback(6380), fsm.DefaultSettings(2))
	want.Settings.DownAfter, want.Settings.AuthPass, want.Settings.Renames = 5*time.Second, "p w", map[string]fsm.Secret{"CONFIG": "hidden"}
	want.ConfigEpoch = 7
	want.Replicas = []fsm.Replica{{Node: fsm.NewNode(loopback(6379))}}
	want.Sentinels = []fsm.Sentinel{{ID: id, Addr: loopback(26380)}}
	for range 2 {
		c := mustParse(t, strings.Join(lines, "\n"))
		same(t, "master", c.Masters[0].Master, want)
		same(t, "epochs", []uint64{c.Masters[0].LeaderEpoch, c.Epoch}, []uint64{8, 9})
		same(t, "options that were set", len(c.Masters[0].Options), 4)
		slices.Reverse(lines)
	}
}

func TestLinesWithoutEffectGetAWarning(t *testing.T) {
	for text, want := range map[string]string{
		"\nmaxmemory 1gb":    "s.conf:2: maxmemory is ignored",
		"masterauth hunter2": "sentinel auth-pass",
		"requirepass hunter2\nuser default on nopass +@all": `s.conf:2: this "user default" line overrides requirepass`,
		"requirepass hunter2\nuser default on >old +@all":   "overrides requirepass",
		"requirepass “hunter2”":                             "curly quotes",
		"requirepass hunter2\xe9":                           "not UTF-8",
	} {
		got := mustParse(t, text).Warnings
		if len(got) != 1 || !strings.Contains(got[0], want) || strings.Contains(got[0], "hunter2") {
			t.Errorf("%q: want a warning with %q, got %q", text, want, got)
		}
	}
	same(t, "a default user that agrees", mustParse(t, "requirepass a\nuser default on >a +@all").Warnings, nil)
}

func TestIncludesApplyInPlaceByPatternAndBesideTheFile(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "a.part", "port 1\nmaxclients 1\n"+monitorLine)
	write(t, dir, "b.part", "port 2\ntimeout 2")
	c, err := Load(Source{File: write(t, dir, "s.conf", "maxclients 9\ninclude *.part\ninclude none-*\ntimeout 3")})
	if err != nil {
		t.Fatal(err)
	}
	same(t, "values", []int{c.Port, c.MaxClients, int(c.Timeout.Seconds()), len(c.Masters)}, []int{2, 1, 3, 1})

	bad := write(t, dir, "bad", "\n\nport x")
	_, err = Load(Source{File: write(t, dir, "s.conf", "include bad\ninclude missing\ninclude s.conf")})
	wantError(t, err, bad+":3: port", "s.conf:2: include: cannot read", "s.conf:3: include: "+dir+"/s.conf includes itself")
}

func TestAnACLFileGivesUsersAndNothingElse(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "users.acl", "user a on nopass +ping\n")
	c, err := parse(dir, "aclfile users.acl")
	if err != nil {
		t.Fatal(err)
	}
	same(t, "users", c.Users, []User{{"a", []string{"on", "nopass", "+ping"}}})
	_, err = parse(dir, "aclfile users.acl\nuser b on")
	wantError(t, err, `s.conf:1: aclfile cannot be used beside "user" lines`)
	write(t, dir, "users.acl", "port 1\n")
	_, err = parse(dir, "aclfile users.acl")
	wantError(t, err, "users.acl:1: an aclfile holds only")
}

func TestLimitsAreRefusedByName(t *testing.T) {
	dir := t.TempDir()
	for i := range maxIncludeDepth + 2 {
		write(t, dir, fmt.Sprint(i), fmt.Sprintf("include %d", i+1))
	}
	_, err := Load(Source{File: filepath.Join(dir, "0")})
	wantError(t, err, "includes may nest 16 deep")

	huge := write(t, dir, "huge", "")
	if err := os.Truncate(huge, 1<<32); err != nil {
		t.Fatal(err)
	}
	_, err = Load(Source{File: huge})
	wantError(t, err, huge, "may have 64 MiB")

	_, err = parse(dir, strings.Repeat("nonsense 1\n", 100000))
	same(t, "lines of errors", strings.Count(err.Error(), "\n"), maxProblems)
	same(t, "warnings", len(mustParse(t, strings.Repeat("hz 1\n", 1000)).Warnings), maxProblems+1)

	var masters strings.Builder
	for i := range fsm.MaxMasters + 1 {
		fmt.Fprintf(&masters, "sentinel monitor m%d 127.0.0.1 6379 2\n", i)
	}
	_, err = parse(dir, masters.String())
	wantError(t, err, "s.conf:20001", "may monitor 20000 masters")
}

func TestRedisStyleArgumentsBeatTheFile(t *testing.T) {
	file := write(t, t.TempDir(), "s.conf", "port 1\nbind ::1\ndaemonize yes\njoin 127.0.0.1:1\n"+monitorLine)
	for _, args := range [][]string{
		{file, "--sentinel", "--port", "2", "--bind", "127.0.0.1", "-::1", "--daemonize", "no", "--requirepass", "--a #b",
			"--join", "127.0.0.1:2", "--sentinel", "monitor", "m", "127.0.0.1", "7", "1", "--logfile", ""},
		{"--sentinel", file, "--PORT=2", "--bind", "127.0.0.1 -::1", "--daemonize no", "--requirepass=--a #b",
			"--join=127.0.0.1:2", "--sentinel", "monitor m 127.0.0.1 7 1", "--log-level", "info", "--sentinel"},
	} {
		source, err := ParseArgs(args)
		if err != nil {
			t.Fatal(err)
		}
		c, err := Load(source)
		if err != nil {
			t.Fatal(err)
		}
		same(t, "values", fmt.Sprint(c.Port, c.Bind, c.Daemonize, c.Join, c.Masters[0].Addr, len(c.Masters)), "2 [127.0.0.1 -::1] false [127.0.0.1:2] 127.0.0.1:7 1")
		same(t, "password", c.RequirePass, "--a #b")
	}
}

func TestBadArgumentsAreNamed(t *testing.T) {
	for args, want := range map[string]string{
		"--prot 1":        `the command line: unknown directive "prot": did you mean "port"?`,
		"--port":          `write "port PORT"`,
		"--port x":        "the command line: port: write a whole number",
		"a.conf b.conf":   "may follow the file",
		"-":               "standard input",
		"/no/such/s.conf": "cannot read /no/such/s.conf: no such file",
	} {
		source, err := ParseArgs(strings.Fields(args))
		if err == nil {
			_, err = Load(source)
		}
		wantError(t, err, want)
	}
}

func TestPeersUseTLSWhereSentinelWouldOrWhereThereIsNothingElse(t *testing.T) {
	const files = "tls-port 2\ntls-cert-file c\ntls-key-file k\ntls-ca-cert-file a\n"
	for text, want := range map[string]int{"port 1": 1, "port 1\ntls-replication yes": 2, "port 0": 2} {
		c := mustParse(t, files+text)
		same(t, text, fmt.Sprint(c.PeerPort(), c.PeerTLS()), fmt.Sprint(want, want == 2))
	}
}

func TestAReloadNamesWhatNeedsARestart(t *testing.T) {
	same(t, "names", mustParse(t, "").NeedRestart(mustParse(t, "bind ::1\nrequirepass a\nmaxclients 5\ndiscovery no")), []string{"bind", "discovery"})
}

func TestABlankFileStartsWithAWarningButIsNotReloaded(t *testing.T) {
	dir := t.TempDir()
	source := Source{File: write(t, dir, "s.conf", "requirepass a")}
	guarded, err := Load(source)
	if err != nil {
		t.Fatal(err)
	}
	write(t, dir, "s.conf", "")
	_, err = Reload(source, guarded)
	wantError(t, err, "no longer holds any directive")
	blank, err := Load(source)
	if err != nil || len(blank.Warnings) != 1 {
		t.Fatalf("got %+v, %v", blank, err)
	}
	if _, err := Reload(source, blank); err != nil {
		t.Errorf("a file that was always blank: %v", err)
	}
}

func TestTheSummaryHoldsNoSecret(t *testing.T) {
	summary := mustParse(t, monitorLine+"requirepass hunter2\nuser a >hunter2\nsentinel auth-pass m hunter2\nsentinel rename-command m config hunter2").Summary()
	if strings.Contains(summary, "hunter2") || !strings.Contains(summary, "m at 127.0.0.1:6379, quorum 2, auth-pass ******") {
		t.Error(summary)
	}
}
