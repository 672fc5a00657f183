package report

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"sentineld/internal/serve/api"
)

func render(t *testing.T, print func(*Printer) error) string {
	t.Helper()
	var out strings.Builder
	if err := print(New(&out)); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func expect(t *testing.T, got, want string) {
	t.Helper()
	if want = strings.TrimPrefix(want, "\n"); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestStatusPutsTheVerdictAndTheTroubleFirst(t *testing.T) {
	status := api.Status{
		Agent: api.Agent{Addr: "a:1"}, Raft: api.Raft{State: "leader", LeaderAddr: "a:1", Term: 2}, Epoch: 3,
		Members: []api.Member{
			{ID: "0123456789", Addr: "a:1", Role: "leader", Alive: true, Version: "1.0"},
			{ID: "abcdef0123", Addr: "b:1", Role: "voter", LastContactMS: 61000, Lag: 4},
		},
		Masters: []api.Master{
			{Name: "fine", Addr: "a:2", State: "ok", Quorum: 2, CanFailover: true, Replicas: []api.Replica{
				{Addr: "b:2", State: "ok", Follows: "a:2", LagBytes: 1536, Priority: 100, Promotable: true},
				{Addr: "c:2", State: "syncing", Follows: "b:2", WhyNot: "never synced"},
			}},
			{Name: "缓存", Addr: "a:3", State: "odown", Epoch: 3, Quorum: 2, Votes: []string{"x", "y"}, WhyNot: "no replica",
				Problems: []api.Finding{{Code: "master-down", Message: "it is down", Fix: "start it"}}},
		},
		Warnings: []api.Finding{{Code: "even-group", Message: "two voters", Fix: "add one"}},
	}
	expect(t, render(t, func(p *Printer) error { return p.Status(status) }), `
DEGRADED  2 masters, 1 of 2 agents up, 1 problem, 1 warning
Seen by a:1 (leader); leader a:1, term 2, epoch 3

problem  缓存: it is down [master-down]
    fix  start it

AGENT  ID        ROLE    STATE  LAST CONTACT  LAG  VERSION
a:1    01234567  leader  up     0 ms ago      0    1.0
b:1    abcdef01  voter   down   1m1s ago      4    -

MASTER     NODE  STATE    EPOCH  VOTES  LAG      FAILOVER                                   SERVER
缓存       a:3   odown    3      2/2             no: no replica
fine       a:2   ok       0      0/2             ready
  replica  b:2   ok                     1.5 KiB  promotable, priority 100
  replica  c:2   syncing                -        not promotable: never synced; follows b:2

warning  group: two voters [even-group]
    fix  add one
`)
}

func TestALongStatusStatesASharedFindingOnceAndEndsWithTheVerdict(t *testing.T) {
	status := api.Status{Healthy: true}
	for i := range 1000 {
		status.Masters = append(status.Masters, api.Master{Name: fmt.Sprintf("m%03d", i), State: "ok", Warnings: []api.Finding{{Code: "c", Message: "risky"}}})
	}
	got := render(t, func(p *Printer) error { return p.Status(status) })
	want := "\n\nwarning  m000, m001, m002 and 997 more: risky [c]\n\nHEALTHY  1000 masters, no group yet, 1 warning\n"
	if !strings.HasSuffix(got, want) || strings.Count(got, "risky") != 1 {
		t.Errorf("the status ends in %q", got[len(got)-200:])
	}
}

func planned() api.Failover {
	start := time.Date(2026, 1, 2, 3, 4, 5, 0, time.Local)
	return api.Failover{
		Master: "m", Epoch: 4, Cause: "manual", From: "a:1", To: "b:1", Outcome: api.OutcomeSwitched, Lossless: true, Notes: []string{"a detour"},
		Candidates: []api.Candidate{{Addr: "b:1", Priority: 100, Offset: 9}, {Addr: "c:1", Offset: 9, PassedOver: "priority 0"}},
		Steps: []api.Step{
			{Name: "authorized", Time: start}, {Name: "selected", Time: start.Add(2500 * time.Microsecond)},
			{Name: "switched", Time: start.Add(12 * time.Millisecond)}, {Name: "ended", Time: start.Add(1200 * time.Millisecond)},
		},
	}
}

func TestProgressPrintsEachStepAndNoteOnce(t *testing.T) {
	early := planned()
	early.Steps, early.Outcome = early.Steps[:2], api.OutcomeRunning
	expect(t, render(t, func(p *Printer) error {
		progress := p.Progress()
		return errors.Join(progress.Show(early), progress.Show(early), progress.Show(planned()))
	}), `
    +0 ms  authorized  epoch 4 replaces a:1 as the master of m
  +2.5 ms  selected    b:1
                       b:1 (priority 100, offset 9) chosen
                       c:1 (priority 0, offset 9) passed over: priority 0
           note        a detour
   +12 ms  switched    clients are sent to b:1; the replicas are being repointed
   +1.2 s  ended
The master of m is now b:1. Writes: none lost.
`)
}

func TestHistoryGivesTheWholeRecord(t *testing.T) {
	f := planned()
	expect(t, render(t, func(p *Printer) error { return p.History(api.History{Failovers: []api.Failover{f}}) }), `
m  epoch 4  switched  a:1 -> b:1
  began    2026-01-02 03:04:05.000 `+f.Steps[0].Time.Format("MST")+`
  cause    manual (an operator asked)
  steps    authorized, selected +2.5 ms, switched +12 ms, ended +1.2 s
  replica  b:1 (priority 100, offset 9) chosen
  replica  c:1 (priority 0, offset 9) passed over: priority 0
  writes   none lost
  note     a detour
`)
}

const hostile = "\x1b[2J\u009b\x7f\r\nforged\u202e\a"

// poison sets every string that a value can reach, and gives every list an item.
func poison(v reflect.Value) {
	switch v.Kind() {
	case reflect.String:
		v.SetString(hostile)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		poison(v.Elem())
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		poison(v.Index(0))
	case reflect.Struct:
		for _, field := range v.Fields() {
			if field.CanSet() {
				poison(field)
			}
		}
	}
}

func TestNoFieldOfAnyDocumentReachesTheTerminalAsAControl(t *testing.T) {
	var docs struct {
		Status  api.Status
		History api.History
		Event   api.Event
	}
	poison(reflect.ValueOf(&docs).Elem())
	got := render(t, func(p *Printer) error {
		return errors.Join(p.Status(docs.Status), p.Members(docs.Status.Members), p.History(docs.History), p.Event(docs.Event),
			p.Progress().Show(docs.History.Failovers[0]), p.Say(hostile+"\x9b"), JSON(p, docs.Status), JSONLine(p, docs.Event))
	})
	if strings.ContainsAny(got, "\x1b\u009b\x7f\r\u202e\a") || strings.Contains(got, "\x9b") || strings.Contains(got, "\nforged") {
		t.Errorf("a control got through: %q", got)
	}
	var back api.Event
	if err := json.Unmarshal([]byte(render(t, func(p *Printer) error { return JSONLine(p, docs.Event) })), &back); err != nil || back.Payload != hostile {
		t.Errorf("JSON reads back as %q, %v", back.Payload, err)
	}
}

func TestTextWrapsBetweenWords(t *testing.T) {
	got := wrap("a text that is too long for one line of-twenty-columns-or-so", 20)
	expect(t, strings.Join(got, "|"), "a text that is too|long for one line|of-twenty-columns-or-so")
}

func TestWatchingJSONKeepsComplaintsOutOfTheStream(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var complaints strings.Builder
	calls := 0
	got := render(t, func(p *Printer) error {
		return p.Watch(ctx, time.Millisecond, true, New(&complaints), func() (api.Status, error) {
			switch calls++; calls {
			case 2:
				return api.Status{}, errors.New("gone")
			case 4:
				stop()
			}
			return api.Status{}, nil
		})
	})
	if strings.Count(got, "}\n") != 2 || strings.Count(got, "\n") != 2 || complaints.String() != "sentineld: gone\n" {
		t.Errorf("got %q and the complaints %q", got, &complaints)
	}
}
