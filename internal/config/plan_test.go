package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sentineld/fsm"
)

func apply(t *testing.T, state *fsm.State, commands ...fsm.Command) *fsm.State {
	t.Helper()
	for _, command := range commands {
		var outcome fsm.Outcome
		if state, outcome = state.Apply(fsm.Entry{Index: state.Index + 1, Command: command}); outcome.Err != nil {
			t.Fatalf("%+v: %v", command, outcome.Err)
		}
	}
	return state
}

// importer is one agent and the state of its group.
type importer struct {
	*testing.T
	dataDir string
	state   *fsm.State
}

func newImporter(t *testing.T) *importer { return &importer{t, t.TempDir(), fsm.New()} }

// load does what an agent does at start and on SIGHUP.
func (i *importer) load(text string) Plan {
	i.Helper()
	last, err := ReadImported(i.dataDir)
	if err != nil {
		i.Fatal(err)
	}
	plan := last.Plan(mustParse(i.T, text), i.state)
	i.do(plan.Commands...)
	if err := plan.Record(i.dataDir); err != nil {
		i.Fatal(err)
	}
	return plan
}

func (i *importer) do(commands ...fsm.Command) { i.state = apply(i.T, i.state, commands...) }

func (i *importer) set(name string, value fsm.Secret) {
	i.do(fsm.Set{Name: "m", Options: []fsm.Option{{Name: name, Value: value}}})
}

func (i *importer) settings() fsm.Settings { return i.state.Master("m").Settings }

func wantWarning(t *testing.T, plan Plan, part string) {
	t.Helper()
	if len(plan.Warnings) != 1 || !strings.Contains(plan.Warnings[0], part) {
		t.Errorf("want one warning with %q, got %q", part, plan.Warnings)
	}
}

const downAfter = monitorLine + "sentinel down-after-milliseconds m 5000\n"

func TestAnUnchangedFileNeverUndoesASet(t *testing.T) {
	i := newImporter(t)
	i.load(downAfter)
	i.set("down-after-milliseconds", "1000")
	plan := i.load(downAfter)
	same(t, "plan", fmt.Sprint(plan.Commands, plan.Warnings), "[] []")

	i.load(downAfter + "sentinel parallel-syncs m 4")
	same(t, "the line that was added", i.settings().ParallelSyncs, 4)
	same(t, "the line that stayed", i.settings().DownAfter, time.Second)
}

func TestAnEditedLineWinsEvenWhenItSpellsOutTheDefault(t *testing.T) {
	i := newImporter(t)
	i.load(monitorLine)
	i.set("down-after-milliseconds", "1000")
	i.load("sentinel monitor m 127.0.0.1 6379 3\nsentinel down-after-milliseconds m 30000")
	same(t, "settings", i.settings(), fsm.DefaultSettings(3))
}

func TestADeletedLineGoesBackToItsDefault(t *testing.T) {
	i := newImporter(t)
	i.load(downAfter + "sentinel parallel-syncs m 3\nsentinel fence m YES")
	i.load(monitorLine)
	same(t, "settings", i.settings(), fsm.DefaultSettings(2))
}

func TestAnEditThatCouldDisableEveryAgentIsHeldForAsLongAsItDiffers(t *testing.T) {
	for edit, key := range map[string]string{
		monitorLine + "\nsentinel auth-pass m new":                   KeyLogin,
		monitorLine + "\nsentinel rename-command m info y":           "rename-command INFO",
		monitorLine + "\nsentinel down-after-milliseconds m 1000000": "down-after-milliseconds",
		monitorLine + "\nsentinel down-after-milliseconds m 5":       "down-after-milliseconds",
		monitorLine + "\nsentinel sync-replicas m 1":                 "sync-replicas",
		"sentinel monitor m 127.0.0.1 6379 3":                        "quorum",
	} {
		i := newImporter(t)
		i.do(fsm.SetMembers{Members: []fsm.Member{{ID: "a"}, {ID: "b"}, {ID: "c"}}, Size: 3})
		i.load(monitorLine)
		for range 2 {
			same(t, edit, i.load(edit).Held, []Difference{{Master: "m", Key: key}})
		}
		same(t, "settings", i.settings(), fsm.DefaultSettings(2))
		i.do(fsm.Set{Name: "m", Options: mustParse(t, edit).Differences(i.state)[0].Options})
		same(t, "held", len(i.load(edit).Held), 0)
	}
}

func TestOnlyAValueThatNoOtherFileHasLongHadIsNew(t *testing.T) {
	value := func(v fsm.Secret, age Age) []Difference {
		return []Difference{{Master: "m", Key: "quorum", Options: []fsm.Option{{Name: "quorum", Value: v}}, Age: age}}
	}
	for name, test := range map[string]struct {
		others [][]Difference
		age    Age
		agreed bool
	}{
		"the first pod of a rollout":     {[][]Difference{nil, nil}, Changed, false},
		"the second":                     {[][]Difference{value("3", Changed), nil}, Changed, true},
		"a rollout after SENTINEL SET":   {[][]Difference{value("3", Edited), value("2", Unchanged)}, Changed, true},
		"a pod that was merely replaced": {[][]Difference{nil, value("3", Unchanged)}, Unchanged, false},
		"pods that know no more":         {[][]Difference{value("3", Unknown)}, Unknown, false},
		"files changed to another value": {[][]Difference{value("4", Changed), value("4", Changed)}, Changed, false},
	} {
		own := value("3", Unknown)[0]
		own.Age = own.AgeAmong(test.others)
		if agreed := own.Agreed(test.others, 3); own.Age != test.age || agreed != test.agreed {
			t.Errorf("%s: the age is %d, and agreed is %v", name, own.Age, agreed)
		}
	}
}

func TestAnEditThatAnotherAgentBroughtIsNotProposedAgain(t *testing.T) {
	i := newImporter(t)
	i.load(monitorLine)
	i.set("down-after-milliseconds", "5000")
	same(t, "commands", i.load(downAfter).Commands, nil)
}

func TestAFirstImportOverridesNothingAndRevivesNothing(t *testing.T) {
	i := newImporter(t)
	i.do(fsm.Monitor{Name: "m", Addr: loopback(6379), Quorum: 2})
	wantWarning(t, i.load(downAfter), "the group keeps its down-after-milliseconds")
	i.load(downAfter)
	same(t, "settings", i.settings(), fsm.DefaultSettings(2))

	i.do(fsm.Remove{Name: "m"})
	i.dataDir = t.TempDir()
	wantWarning(t, i.load(downAfter), "was removed")
	same(t, "masters", i.state.Len(), 0)
}

func TestOnlyANewOrChangedMonitorLineRevivesARemovedMaster(t *testing.T) {
	for name, edits := range map[string][]string{
		"another address":   {"sentinel monitor m 127.0.0.1 6380 2"},
		"another quorum":    {"sentinel monitor m 127.0.0.1 6379 1"},
		"deleted and added": {"", monitorLine},
	} {
		i := newImporter(t)
		i.load(monitorLine)
		i.do(fsm.Remove{Name: "m"})
		i.load(monitorLine)
		i.load(downAfter)
		same(t, "masters before the edit", i.state.Len(), 0)
		for _, text := range edits {
			i.load(text)
		}
		same(t, name, i.state.Len(), 1)
	}
}

func TestAFileNeverMovesAMasterButItsAdviceWorks(t *testing.T) {
	const moved = "sentinel monitor m 127.0.0.1 7000 2"
	i := newImporter(t)
	i.load(monitorLine)
	wantWarning(t, i.load(moved), "SENTINEL REMOVE and reload")
	same(t, "address", i.state.Master("m").Addr, loopback(6379))
	i.do(fsm.Remove{Name: "m"})
	i.load(moved)
	same(t, "address", i.state.Master("m").Addr, loopback(7000))
}

func TestDeletingAMonitorLineOnlyWarns(t *testing.T) {
	i := newImporter(t)
	i.load(downAfter)
	wantWarning(t, i.load(""), "sentineld remove m")
	same(t, "down-after", i.settings().DownAfter, 5*time.Second)
}

func TestAnEditThatClashesWithTheGroupWaitsItsTurn(t *testing.T) {
	const short = monitorLine + "sentinel down-after-milliseconds m 100"
	i := newImporter(t)
	i.load(downAfter)
	i.set("fence", "yes")
	wantWarning(t, i.load(short), "fence needs")
	i.set("fence", "no")
	i.load(short)
	same(t, "down-after", i.settings().DownAfter, 100*time.Millisecond)
}

func TestManyMastersArriveInBatchesWithTheirEpoch(t *testing.T) {
	text := "sentinel current-epoch 12\n"
	for n := range 2*importBatch + 1 {
		text += fmt.Sprintf("sentinel monitor m%d 127.0.0.1 6379 2\n", n)
	}
	i := newImporter(t)
	same(t, "commands", len(i.load(text).Commands), 4)
	same(t, "state", fmt.Sprint(i.state.Len(), i.state.Epoch), "501 12")
}

func TestTheRecordHoldsNoSecretAndIsNotRewrittenIdly(t *testing.T) {
	const text = monitorLine + "sentinel auth-pass m hunter2"
	i := newImporter(t)
	i.load(text)
	path := filepath.Join(i.dataDir, importedFile)
	data, err := os.ReadFile(path)
	if err != nil || strings.Contains(string(data), "hunter2") || strings.Contains(string(data), "aHVudGVyM") {
		t.Errorf("%s, %v", data, err)
	}
	before, _ := os.Stat(path)
	i.load(text)
	after, _ := os.Stat(path)
	same(t, "same file", os.SameFile(before, after), true)
}

func TestARecordThatCannotBeReadNamesTheWayOut(t *testing.T) {
	for text, want := range map[string]string{"{": "damaged: delete it", "{}": "damaged", `{"format":2,"masters":[]}`: "newer sentineld"} {
		dir := t.TempDir()
		path := write(t, dir, importedFile, text)
		_, err := ReadImported(dir)
		wantError(t, err, path, want)
	}
}
