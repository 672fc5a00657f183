package fsm

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
)

func sampleLog(n int) (entries [][]byte, state *State) {
	r, state := rand.New(rand.NewPCG(1, 1)), New()
	for index := range uint64(n) {
		e := Entry{Index: index + 1, Term: 1, At: Time(index), Command: randomCommand(r, state)}
		data, err := Encode(e.Command, e.At)
		if err != nil {
			panic(err)
		}
		entries = append(entries, data)
		state, _ = state.Apply(e)
	}
	return entries, state
}

// The files in testdata/format-1 stand for data that users have. They never change.
func TestAFormat1LogReplaysToItsSnapshot(t *testing.T) {
	log, err := os.ReadFile("testdata/format-1/log.hex")
	if err != nil {
		t.Fatal(err)
	}
	state := New()
	for line := range strings.Lines(string(log)) {
		var data []byte
		if _, err := fmt.Sscanf(line, "%x", &data); err != nil {
			t.Fatal(err)
		}
		e, err := Decode(data)
		if err != nil {
			t.Fatal(err)
		}
		e.Index, e.Term = state.Index+1, 1
		state, _ = state.Apply(e)
	}
	saved, err := os.ReadFile("testdata/format-1/state.snap")
	if err != nil {
		t.Fatal(err)
	}
	restored, err := Restore(saved)
	if err != nil || restored.Len() == 0 || !bytes.Equal(dump(restored), dump(state)) {
		t.Errorf("the snapshot (error %v) is not what the log gives:\n%s", err, dump(state))
	}
}

func TestNewerAndDamagedDataIsRefused(t *testing.T) {
	entries, state := sampleLog(20)
	readers := map[string]func([]byte) error{
		"entry":    func(data []byte) error { _, err := Decode(data); return err },
		"snapshot": func(data []byte) error { _, err := Restore(data); return err },
	}
	for name, good := range map[string][]byte{"entry": entries[0], "snapshot": dump(state)} {
		if err := readers[name](append([]byte{FormatVersion + 1}, good[1:]...)); !errors.Is(err, ErrNewerFormat) {
			t.Errorf("a newer %s: %v", name, err)
		}
		for i := 1; i < len(good); i++ {
			flipped := bytes.Clone(good)
			flipped[i] ^= 4
			if !errors.Is(readers[name](flipped), ErrDamaged) || !errors.Is(readers[name](good[:i]), ErrDamaged) {
				t.Fatalf("a %s that is changed or cut at byte %d was not refused as damaged", name, i)
			}
		}
	}
}

func TestSecretsDoNotPrint(t *testing.T) {
	settings := Settings{AuthPass: "hunter2", Renames: map[string]Secret{"CONFIG": "hunter2"}}
	if text := fmt.Sprintf("%v %+v %#v %q", settings, settings, settings, settings.AuthPass); strings.Contains(text, "hunter2") {
		t.Error(text)
	}
}

// FuzzDecode gives the JSON a valid checksum, which the fuzzer would never find.
func FuzzDecode(f *testing.F) {
	entries, state := sampleLog(120)
	for _, data := range entries {
		f.Add(data[frameHeader:])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		_, _ = Decode(body)
		_, _ = Restore(withHeader(FormatVersion, body))
		e, err := Decode(withHeader(FormatVersion, body))
		if err != nil {
			return
		}
		e.Term = 1
		next, _ := state.Apply(e)
		if _, err := Restore(dump(next)); err != nil {
			t.Fatalf("the state after %#v cannot be restored: %v", e.Command, err)
		}
	})
}

func TestAStateThatCountedOnFromTheHighestEpochIsRestored(t *testing.T) {
	m := NewMaster("m", Addr{Host: "127.0.0.1", Port: 1}, DefaultSettings(1))
	state, _ := New().Apply(Entry{Command: Import{Masters: []*Master{m}, Epoch: MaxEpoch}})
	state, _ = state.Apply(Entry{Term: 1, Command: Adopt{Ref: m.Ref(), To: Addr{Host: "127.0.0.1", Port: 2}}})
	data, err := state.Snapshot()
	if err == nil {
		state, err = Restore(data)
	}
	if err != nil {
		t.Fatal(err)
	}
	if copied, out := New().Apply(Entry{Command: state.Export()}); out.Err != nil || copied.Master("m").ConfigEpoch != MaxEpoch+1 {
		t.Errorf("the export gives %v", out.Err)
	}
}
