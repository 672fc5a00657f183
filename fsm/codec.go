package fsm

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
)

// FormatVersion is the newest format of log entries and snapshots that this
// release reads and writes. Both are one version byte, a
// big-endian CRC-32 (IEEE) of the rest, and a JSON document. Any new command
// or field needs a new version: an older agent must stop rather than apply
// half of an entry.
const FormatVersion = 3

const frameHeader = 5

// The ways in which an entry or a snapshot is unreadable.
var (
	ErrNewerFormat = errors.New("written in a newer format than this release reads")
	ErrDamaged     = errors.New("damaged")
)

type envelope[Body any] struct {
	Kind string `json:"kind"`
	At   Time   `json:"at"`
	Body Body   `json:"body"`
}

// Encode returns the log entry for cmd, proposed at the given time.
func Encode(cmd Command, at Time) ([]byte, error) {
	return frame(FormatOf(cmd), envelope[Command]{Kind: cmd.kind(), At: at, Body: cmd})
}

// Decode reads a log entry. The caller fills in Index and Term.
func Decode(data []byte) (Entry, error) {
	e, err := unframe[envelope[json.RawMessage]](data)
	if err != nil {
		return Entry{}, err
	}
	decode := decoder(e.Kind)
	if decode == nil {
		return Entry{}, fmt.Errorf("%w: unknown command %.40q", ErrDamaged, e.Kind)
	}
	cmd, err := decode(e.Body)
	return Entry{At: e.At, Command: cmd}, err
}

func decoder(kind string) func([]byte) (Command, error) {
	switch kind {
	case Monitor{}.kind():
		return decodeAs[Monitor]
	case Import{}.kind():
		return decodeAs[Import]
	case Set{}.kind():
		return decodeAs[Set]
	case Remove{}.kind():
		return decodeAs[Remove]
	case Reset{}.kind():
		return decodeAs[Reset]
	case Forget{}.kind():
		return decodeAs[Forget]
	case Pause{}.kind():
		return decodeAs[Pause]
	case Resume{}.kind():
		return decodeAs[Resume]
	case Place{}.kind():
		return decodeAs[Place]
	case Drain{}.kind():
		return decodeAs[Drain]
	case Cast{}.kind():
		return decodeAs[Cast]
	case Withdraw{}.kind():
		return decodeAs[Withdraw]
	case SetMembers{}.kind():
		return decodeAs[SetMembers]
	case MeetSentinel{}.kind():
		return decodeAs[MeetSentinel]
	case Discover{}.kind():
		return decodeAs[Discover]
	case Record{}.kind():
		return decodeAs[Record]
	case Readdress{}.kind():
		return decodeAs[Readdress]
	case Adopt{}.kind():
		return decodeAs[Adopt]
	case Authorize{}.kind():
		return decodeAs[Authorize]
	case Select{}.kind():
		return decodeAs[Select]
	case Switch{}.kind():
		return decodeAs[Switch]
	case Repoint{}.kind():
		return decodeAs[Repoint]
	case Abort{}.kind():
		return decodeAs[Abort]
	case RevisePromise{}.kind():
		return decodeAs[RevisePromise]
	case ClosePromise{}.kind():
		return decodeAs[ClosePromise]
	case Register{}.kind():
		return decodeAs[Register]
	case Reinstate{}.kind():
		return decodeAs[Reinstate]
	case NoteBackup{}.kind():
		return decodeAs[NoteBackup]
	case NoteSalvage{}.kind():
		return decodeAs[NoteSalvage]
	case Stage{}.kind():
		return decodeAs[Stage]
	case Unstage{}.kind():
		return decodeAs[Unstage]
	case SwitchToStaged{}.kind():
		return decodeAs[SwitchToStaged]
	case Upgrade{}.kind():
		return decodeAs[Upgrade]
	}
	return nil
}

func decodeAs[C Command](body []byte) (Command, error) { return parse[C](body) }

type snapshot struct {
	header
	Masters []*Master `json:"masters"`
}

// Snapshot returns the whole state, passwords included.
func (s *State) Snapshot() ([]byte, error) {
	snap := snapshot{header: s.header, Masters: slices.Collect(s.Masters())}
	return frame(max(s.Format(), needOf(snap).format), snap)
}

// Restore reads a snapshot.
func Restore(data []byte) (*State, error) {
	snap, err := unframe[snapshot](data)
	if err != nil {
		return nil, err
	}
	s := New()
	txn := s.masters.Txn()
	for _, m := range snap.Masters {
		if err := m.check(); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
		}
		txn.Insert([]byte(m.Name), m)
	}
	s.header, s.masters = snap.header, txn.Commit()
	return s, nil
}

func frame[T any](format int, document T) ([]byte, error) {
	body, err := json.Marshal(document)
	if err != nil {
		return nil, err
	}
	return withHeader(format, body), nil
}

func withHeader(format int, body []byte) []byte {
	data := append(make([]byte, 0, frameHeader+len(body)), byte(format))
	return append(binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(body)), body...)
}

func unframe[T any](data []byte) (document T, err error) {
	switch {
	case len(data) < frameHeader || data[0] == 0 || binary.BigEndian.Uint32(data[1:]) != crc32.ChecksumIEEE(data[frameHeader:]):
		return document, fmt.Errorf("%w: the checksum does not match", ErrDamaged)
	case data[0] > FormatVersion:
		return document, fmt.Errorf("%w (version %d, not %d)", ErrNewerFormat, data[0], FormatVersion)
	}
	return parse[T](data[frameHeader:])
}

func parse[T any](body []byte) (document T, err error) {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&document); err != nil {
		return document, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return document, nil
}
