package coexist

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sentineld/fsm"
)

func open(t *testing.T, dir string) *ballotBox {
	t.Helper()
	b, err := openBallotBox(dir, map[string]uint64{"m": 3})
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestAnAgentVotesOnceAnEpochAndBacksOneSideAtATime(t *testing.T) {
	dir, ref, now := t.TempDir(), fsm.Ref{Name: "m", Addr: fsm.Addr{Host: "127.0.0.1", Port: 1}}, time.Now()
	b := open(t, dir)
	vote := func(leader string, epoch uint64, want string) {
		t.Helper()
		if got, err := b.vote(Vote{Leader: leader, Epoch: epoch, Given: now, Ref: ref}, 0); err != nil || got.Leader != want {
			t.Errorf("%s in epoch %d: the vote is for %q (%v), want %q", leader, epoch, got.Leader, err, want)
		}
	}
	vote("a", 3, "") // the config file has a vote in this epoch
	vote("a", 4, "a")
	b = open(t, dir)
	vote("b", 4, "a")
	if b.consent(ref, now.Add(voteLifetime-1)).Given {
		t.Error("the group got consent while the vote binds")
	}
	now = now.Add(voteLifetime)
	if got := b.consent(ref, now); got != (Consent{Given: true, Epoch: 4}) {
		t.Errorf("after the vote has lapsed, got %+v", got)
	}
	vote("b", 5, "a")
	now = now.Add(consentLifetime)
	vote("b", 5, "b")
}

func TestAnUnusableFileOfVotesIsNamed(t *testing.T) {
	for content, newer := range map[string]bool{`{"format":2}`: true, `{"for`: false} {
		path := filepath.Join(t.TempDir(), votesFile)
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := openBallotBox(filepath.Dir(path), nil); err == nil || !strings.Contains(err.Error(), path) || errors.Is(err, fsm.ErrNewerFormat) != newer {
			t.Errorf("%s: got %v", content, err)
		}
	}
}
