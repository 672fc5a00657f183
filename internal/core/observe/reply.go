package observe

import (
	"errors"
	"io"
	"net"
	"slices"
	"syscall"
)

// Refusal is a node's error reply. It holds the code alone unless the rest is
// known to be harmless: Redis may repeat a renamed command or a password there.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Replies that need a closer look.
const (
	ErrLoading        Refusal = "LOADING"
	ErrBusy           Refusal = "BUSY"
	ErrUnknownCommand Refusal = "ERR unknown command"

	errMasterDown Refusal = "MASTERDOWN"
)

// ErrFull is the answer of a server that is alive and has reached maxclients.
var ErrFull = errors.New("max number of clients reached")

// Alive reports whether the outcome of a ping shows a working process.
func Alive(err error) bool {
	return err == nil || errors.Is(err, ErrLoading) || errors.Is(err, errMasterDown) || errors.Is(err, ErrFull)
}

// Answered reports whether the node replied at all.
func Answered(err error) bool {
	_, refused := errors.AsType[Refusal](err)
	return Alive(err) || refused
}

// Impaired reports whether the outcome of a ping shows a node that is down for
// its clients and still takes INFO and SLAVEOF, as one does that cannot save.
func Impaired(err error) bool {
	return Answered(err) && !Alive(err) && !IsAuth(err) && !errors.Is(err, ErrBusy)
}

// IsAuth reports whether the node refused the credentials.
func IsAuth(err error) bool {
	return errors.Is(err, Refusal("NOAUTH")) || errors.Is(err, Refusal("WRONGPASS"))
}

// IsDenied reports whether the node does not let this user run the command, or does not know it.
func IsDenied(err error) bool {
	return errors.Is(err, Refusal("NOPERM")) || errors.Is(err, ErrUnknownCommand)
}

// IsRefused reports whether nothing listens at the address.
func IsRefused(err error) bool { return errors.Is(err, syscall.ECONNREFUSED) }

// IsHangUp reports whether a connection was closed, as opposed to silent.
func IsHangUp(err error) bool {
	hangUps := []error{io.EOF, io.ErrUnexpectedEOF, syscall.ECONNRESET, syscall.EPIPE, net.ErrClosed}
	return slices.ContainsFunc(hangUps, func(hangUp error) bool { return errors.Is(err, hangUp) })
}

// IsSlow reports whether an attempt has failed in a way that a busy node explains as well as a lost one.
func IsSlow(err error) bool {
	return errors.Is(err, ErrBusy) || errors.Is(err, net.ErrClosed) || !Answered(err) && !IsRefused(err) && !IsHangUp(err)
}
