package fsm

// Error is the refusal of a command. Two errors match, for [errors.Is], when
// their codes do, so one keeps its identity when it is sent between agents.
type Error struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// The reasons for which a command is refused.
var (
	ErrNoSuchMaster  = Error{"no-such-master", "no such master"}
	ErrNoSuchReplica = Error{"no-such-replica", "no such replica"}
	ErrDuplicate     = Error{"duplicate", "a different master has that name"}
	ErrInvalid       = Error{"invalid", "invalid command"}
	ErrInProgress    = Error{"in-progress", "a failover is already in progress"}
	ErrNotAgreed     = Error{"not-agreed", "no quorum sees the master down"}
	ErrPaused        = Error{"paused", "automatic failover is paused"}
	ErrStale         = Error{"stale", "the master's configuration has moved on"}
)

// Error returns the message.
func (e Error) Error() string { return e.Message }

// Is compares codes.
func (e Error) Is(target error) bool {
	other, ok := target.(Error)
	return ok && other.Code == e.Code
}

func (e Error) with(message string) Error { return Error{Code: e.Code, Message: message} }
