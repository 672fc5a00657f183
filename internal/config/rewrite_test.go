package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sentineld/fsm"
)

// keeper is an agent that keeps its file current.
type keeper struct {
	*importer
	source Source
	loaded *Config
	// known is the file's local settings, and local the agent's.
	known, local Local
}

var ownID = strings.Repeat("a", 40)

func newKeeper(t *testing.T, text string, overrides ...Override) *keeper {
	k := &keeper{importer: newImporter(t)}
	k.source = Source{File: write(t, t.TempDir(), "s.conf", text), Program: RedisSentinel, Overrides: overrides}
	k.reload()
	return k
}

func (k *keeper) must(err error) {
	k.Helper()
	if err != nil {
		k.Fatal(err)
	}
}

func (k *keeper) plan() Plan {
	k.Helper()
	last, err := ReadImported(k.dataDir)
	k.must(err)
	return last.Plan(k.loaded, k.state)
}

func (k *keeper) read() {
	k.Helper()
	var err error
	k.loaded, err = Load(k.source)
	k.must(err)
	k.loaded.DataDir, k.known, k.local = k.dataDir, k.loaded.Local, k.loaded.Local
}

func (k *keeper) take() Plan {
	k.Helper()
	plan := k.plan()
	k.do(plan.Commands...)
	k.must(plan.Record(k.dataDir))
	return plan
}

func (k *keeper) reload() Plan {
	k.Helper()
	k.read()
	return k.take()
}

func (k *keeper) tryRewrite() (err error) {
	export := Export{Config: k.loaded, Local: k.local, State: k.state, ID: ownID}
	k.known, err = Rewrite{Export: export, Source: k.source, Known: k.known, LoadedStamp: k.loaded.Stamp}.Write()
	return err
}

// rewrite also checks that a second one has nothing left to do.
func (k *keeper) rewrite() string {
	k.Helper()
	k.must(k.tryRewrite())
	text := k.text()
	k.must(k.tryRewrite())
	same(k.T, "the file after a second rewrite", k.text(), text)
	return text
}

func (k *keeper) text() string {
	k.Helper()
	data, err := os.ReadFile(k.source.File)
	k.must(err)
	return string(data)
}

func (k *keeper) save(text string) { k.must(os.WriteFile(k.source.File, []byte(text), 0o600)) }

func (k *keeper) edit(old, text string) {
	k.Helper()
	k.has(old)
	k.save(strings.Replace(k.text(), old, text, 1))
}

func (k *keeper) has(parts ...string) {
	k.Helper()
	for _, part := range parts {
		if !strings.Contains(k.text(), part) {
			k.Errorf("%q is missing from:\n%s", part, k.text())
		}
	}
}

func (k *keeper) lacks(part string) {
	k.Helper()
	if strings.Contains(k.text(), part) {
		k.Errorf("%q is still in:\n%s", part, k.text())
	}
}

// moveTo stands for a failover.
func (k *keeper) moveTo(port int, epoch uint64) {
	m := k.state.Master("m")
	moved := fsm.NewMaster("m", fsm.Addr{Host: m.Addr.Host, Port: port}, m.Settings)
	moved.ConfigEpoch, moved.Replicas = epoch, []fsm.Replica{{Node: fsm.NewNode(m.Addr)}}
	k.do(fsm.Remove{Name: "m"}, fsm.Import{Masters: []*fsm.Master{moved}, Revive: true, Epoch: epoch})
}

func TestARewriteChangesLinesInPlaceAndLeavesOnlyWhatRedisReads(t *testing.T) {
	k := newKeeper(t, "\ufeff# caf\xe9\r\nPORT  26380\r\n\r\nsentinel monitor m 127.0.0.1 6379 2 # ours\r\n"+
		"sentinel\u00a0auth-pass m “a b”\r\nsentinel known-slave m 127.0.0.1 6380\r\nsentinel known-replica m 127.0.0.1 6379\r\n"+
		"bind 127.0.0.1,::1\r\nhttp-addr :9379\r\nloglevel info\r\n＃ wide\r\nsave 900 1")
	k.moveTo(6380, 3)
	k.set("wait-for-data-milliseconds", "forever")
	k.set("parallel-syncs", "4")
	text := k.rewrite()
	k.read()
	same(t, "the file", strings.Replace(text, k.loaded.Stamp, "STAMP", 1), "# caf\xe9\n"+`PORT  26380

# ours
sentinel monitor m 127.0.0.1 6380 2
sentinel auth-pass m "a b"
sentinel known-replica m 127.0.0.1 6379
bind 127.0.0.1 ::1
#@sentineld http-addr :9379
#@sentineld loglevel info
# ＃ wide
save 900 1
`+rewriteHeader+`#@sentineld rewrite-stamp STAMP
sentinel myid `+ownID+`
sentinel current-epoch 3
sentinel parallel-syncs m 4
#@sentineld sentinel wait-for-data-milliseconds m forever
sentinel config-epoch m 3
sentinel leader-epoch m 3
`)
	same(t, "http-addr", k.loaded.HTTPAddr, ":9379")
	same(t, "the settings", k.loaded.Masters[0].Settings, k.settings())
}

func TestARewrittenFileUndoesNoLaterChange(t *testing.T) {
	original := monitorLine + "sentinel parallel-syncs m 2\n"
	k := newKeeper(t, original)
	files := []string{original}
	for i, count := range []fsm.Secret{"3", "4", "5"} {
		k.set("parallel-syncs", count)
		k.set("auth-pass", "secret"+count)
		k.moveTo(7000+i, uint64(1+i))
		files = append(files, k.rewrite())
	}
	// The agent is down while the group goes on, and comes back with any file that it ever had.
	k.set("parallel-syncs", "9")
	k.set("auth-pass", "latest")
	for _, text := range files {
		k.save(text)
		same(t, "the commands for\n"+text, k.reload().Commands, nil)
	}
	k.do(fsm.Remove{Name: "m"})
	for _, text := range files {
		k.save(text)
		same(t, "the commands after a removal, for\n"+text, k.reload().Commands, nil)
	}
}

func TestAnEditThatAwaitsItsReloadOutlastsRewrites(t *testing.T) {
	k := newKeeper(t, monitorLine+"sentinel parallel-syncs m 2\nsentinel failover-timeout m 5000\nsentinel announce-port 1\n")
	k.rewrite()
	k.edit("parallel-syncs m 2", "parallel-syncs m 7")
	k.edit("6379 2", "6379 3")
	k.edit("announce-port 1", "announce-port 2")
	k.edit("sentinel failover-timeout m 5000", "sentinel monitor n 127.0.0.1 6400 1")
	for i := range 3 {
		k.moveTo(7000+i, uint64(1+i))
		k.rewrite()
	}
	k.has("monitor m 127.0.0.1 7002 3", "parallel-syncs m 7", "announce-port 2", "monitor n")
	// The reload comes while there is no leader, and more rewrites come before the import.
	k.read()
	for i := range 3 {
		k.moveTo(8000+i, uint64(4+i))
		k.rewrite()
	}
	k.take()
	want := fsm.DefaultSettings(3)
	want.ParallelSyncs = 7
	same(t, "the settings", k.settings(), want)
	same(t, "the masters", k.state.Len(), 2)

	k.rewrite()
	k.set("parallel-syncs", "8")
	k.rewrite()
	k.has("parallel-syncs m 8")
	k.edit("parallel-syncs m 8", "parallel-syncs m 2")
	k.reload()
	same(t, "an edit back to the first value", k.settings().ParallelSyncs, 2)
}

func TestTheFileGainsAndLosesMastersWithTheGroup(t *testing.T) {
	k := newKeeper(t, monitorLine+"sentinel auth-pass m secret # rotated in May\nsentinel rename-command m CONFIG c\n")
	k.rewrite()
	k.do(fsm.Set{Name: "m", Options: []fsm.Option{{Name: "rename-command", Key: "CONFIG", Value: "CONFIG"}}})
	k.rewrite()
	k.lacks("rename-command")

	// Deleting its lines removes no master, so they come back whole.
	k.save(k.text()[strings.Index(k.text(), rewriteHeader):strings.Index(k.text(), "sentinel config-epoch")] + "# rotated in May\n")
	k.rewrite()
	k.reload()
	same(t, "the password", k.settings().AuthPass, "secret")

	k.do(fsm.Remove{Name: "m"}, fsm.Monitor{Name: "n", Addr: fsm.Addr{Host: "localhost", Port: 6400}, Quorum: 1})
	k.rewrite()
	k.has("sentinel monitor n localhost 6400 1\n", "sentinel resolve-hostnames yes\n", "# rotated in May\n")
	k.lacks(" m ")
	k.save(k.text() + monitorLine)
	k.rewrite()
	k.reload()
	same(t, "the masters after the line was added again", k.state.Len(), 2)
}

func TestLinesThatRedisSentinelLeftOfARemovedMasterAreDropped(t *testing.T) {
	k := newKeeper(t, monitorLine+agentOnlyPrefix+"sentinel fence gone yes\n")
	same(t, "the warnings", len(k.loaded.Warnings), 1)
	k.rewrite()
	k.lacks("gone")
}

func TestAnExportIntoARewrittenFileLeavesNoLineForAgents(t *testing.T) {
	k := newKeeper(t, "# Ours\n"+monitorLine+"sentinel fence m yes\n")
	k.rewrite()
	k.must(HandBack(write(t, t.TempDir(), "export", agentsExport), "abc", k.source.File))
	k.has("# Ours\n")
	k.lacks("#@sentineld")
}

func TestLocalChangesReachTheFile(t *testing.T) {
	k := newKeeper(t, monitorLine+"user gone on nopass\nuser kept on >secret +ping\nsentinel sentinel-user old\n")
	k.local.AnnouncePort, k.local.SentinelUser, k.local.LogLevel = 26400, "", "nothing"
	k.local.Users = []User{k.known.Users[1], {Name: "new", Rules: []string{"on", "nopass", "+@all"}}}
	k.local.Scripts = map[string]Scripts{"m": {Notification: "/bin/sh"}}
	want := k.local
	k.rewrite()
	k.has("user kept on >secret +ping\n", "#@sentineld loglevel nothing\n")
	k.read()
	same(t, "the settings after a start from the file alone", k.local, want)
}

func TestWhatIsSetOutsideTheFileIsLeftThere(t *testing.T) {
	included := write(t, t.TempDir(), "more.conf", "sentinel monitor n 127.0.0.1 6400 1\nsentinel auth-pass m secret\nuser u on >secret\n")
	k := newKeeper(t, monitorLine+"include "+included+"\n",
		Override{Origin: "the command line", Words: strings.Fields("sentinel monitor o 127.0.0.1 6500 1")},
		Override{Origin: "the command line", Words: strings.Fields("sentinel sentinel-pass secret")})
	k.moveTo(6380, 1)
	k.set("auth-pass", "newer secret")
	k.rewrite()
	k.has("monitor m 127.0.0.1 6380")
	for _, part := range []string{"secret", " n ", " o "} {
		k.lacks(part)
	}
	same(t, "the commands", k.reload().Commands, nil)
}

func TestAgentsAreKnownSentinelsOnlyToRedis(t *testing.T) {
	member, foreign := strings.Repeat("b", 40), strings.Repeat("c", 40)
	k := newKeeper(t, monitorLine+"sentinel known-sentinel m 127.0.0.1 26381 "+foreign+"\n")
	state := *k.state
	state.Members = []fsm.Member{{ID: member, Addr: fsm.Addr{Host: "127.0.0.1", Port: 26380}}}
	k.state = &state
	k.rewrite()
	k.has("known-sentinel m 127.0.0.1 26380 " + member)
	k.read()
	same(t, "the sentinels", k.loaded.Masters[0].Sentinels, []fsm.Sentinel{{ID: foreign, Addr: fsm.Addr{Host: "127.0.0.1", Port: 26381}}})
}

func TestAFileThatIsBrokenOrBlankIsNotRewritten(t *testing.T) {
	k := newKeeper(t, monitorLine)
	for text, reason := range map[string]string{monitorLine + "prot 1\n": "s.conf:2", "": "no longer holds"} {
		k.save(text)
		wantError(t, k.tryRewrite(), reason)
		same(t, "the file", k.text(), text)
	}
}

func TestRewritingIsOnOnlyInThePlaceOfASentinel(t *testing.T) {
	dir := t.TempDir()
	for _, c := range []struct {
		source Source
		line   string
		want   bool
	}{
		{Source{Program: "sentineld"}, "", false},
		{Source{Program: "sentineld"}, "rewrite-config yes", true},
		{Source{Program: "redis-server", SentinelFlag: true}, "", true},
		{Source{Program: ValkeySentinel}, "", true},
		{Source{Program: RedisSentinel}, "rewrite-config no", false},
		{Source{Program: RedisSentinel}, "#@sentineld rewrite-config no", false},
	} {
		write(t, dir, "s.conf", monitorLine+c.line)
		c.source.File = filepath.Join(dir, "s.conf")
		if got, err := Load(c.source); err != nil || got.RewriteConfig != c.want {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
