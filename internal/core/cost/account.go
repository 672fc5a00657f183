// Package cost says what a failover has cost: how long the name had no master, and which writes
// are lost. It does no I/O and reads no clock. Of the project it may import fsm and observe.
package cost

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"sentineld/fsm"
)

// Loss is what is known of the writes that the new master lacks.
type Loss string

// The kinds of loss. None and Some each need proof.
const (
	None    Loss = "none"
	Some    Loss = "some"
	Unknown Loss = "unknown"
)

// Verdict is a loss with its size.
type Verdict struct {
	Loss Loss `json:"loss,omitempty"`
	// Bytes is how much of the replication stream is lost, at least.
	Bytes int64 `json:"bytes,omitempty"`
}

// Account is what the leader knew at the switch.
type Account struct {
	Verdict
	// Outage is the time since the old master's last answer. It is negative if the leader never had one.
	Outage time.Duration
	// ReplID starts the ID of the history that the new master left at Offset, with Keys
	// keys. It is unknownID if that was not the old master's latest history.
	ReplID       string
	Offset, Keys int64
	// RunID starts the ID of the old master's process, which was seen to reach Seen.
	RunID string
	Seen  int64
}

const (
	// An account travels as one of the failover's notes, because every format holds those. A
	// field of its own would shut the earlier release out of a group at its first failover.
	noteLayout = "account: outage_ms %d, loss %s lost_bytes %d, history %s offset %d, keys %d, process %s seen %d"
	unknownID  = "-"
	idLength   = 16
)

func short(id string) string {
	if id == "" {
		return unknownID
	}
	return id[:min(len(id), idLength)]
}

// Note returns the account as a note of a failover.
func (a Account) Note() string {
	return fmt.Sprintf(noteLayout, a.Outage.Milliseconds(), a.Loss, a.Bytes, short(a.ReplID), a.Offset, a.Keys, short(a.RunID), a.Seen)
}

// Of returns a failover's account, and its other notes. One that has none, such as a
// switch by an earlier release or by another party, gets what its record shows.
func Of(f *fsm.Failover) (account Account, notes []string) {
	account, notes = Account{Verdict: Verdict{Loss: Unknown}, Outage: -1, ReplID: unknownID}, []string{}
	if f.Lossless {
		account.Loss = None
	}
	for _, note := range f.Notes {
		if a, isAccount := parse(note); isAccount {
			account = a
		} else {
			notes = append(notes, note)
		}
	}
	return account, notes
}

// parse reads what Note has written.
func parse(note string) (a Account, ok bool) {
	if !strings.HasPrefix(note, "account: ") {
		return a, false
	}
	words, values := strings.Fields(strings.ReplaceAll(note, ",", ""))[1:], map[string]string{}
	for ; len(words) >= 2; words = words[2:] {
		values[words[0]] = words[1]
	}
	number := func(name string) int64 {
		n, _ := strconv.ParseInt(values[name], 10, 64) // a bad one fails the comparison below
		return n
	}
	a = Account{
		Verdict: Verdict{Loss: Loss(values["loss"]), Bytes: number("lost_bytes")}, Outage: time.Duration(number("outage_ms")) * time.Millisecond,
		ReplID: values["history"], Offset: number("offset"), Keys: number("keys"), RunID: values["process"], Seen: number("seen"),
	}
	return a, strings.HasPrefix(note, a.Note())
}

// Addendum is what has been learnt about a failover outside its committed record.
type Addendum struct {
	Master string `json:"master"`
	Epoch  uint64 `json:"epoch"`
	// AskedBy names who or what asked for a planned switch.
	AskedBy string `json:"asked_by,omitempty"`
	// Verdict is what the old master showed when it returned.
	Verdict Verdict `json:"verdict,omitzero"`
}

// With returns the verdict that two pieces of evidence give together. Proof of a loss prevails.
func (v Verdict) With(other Verdict) Verdict {
	switch {
	case v.Loss == Some || other.Loss == Some:
		return Verdict{Loss: Some, Bytes: max(v.Bytes, other.Bytes)}
	case other.Loss == None:
		return other
	}
	return v
}
