// Package hello reads and writes the message by which sentinels announce
// themselves and their view of a master. Of the project it may import fsm.
package hello

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"sentineld/fsm"
)

// Channel is where hellos are published.
const Channel = "__sentinel__:hello"

const (
	idLength  = 40
	maxLength = 1024
)

// Hello is one message. Anyone who may publish can forge it.
type Hello struct {
	Sender fsm.Sentinel
	// Epoch is the sender's current epoch.
	Epoch  uint64
	Master fsm.Ref
}

// String returns Redis Sentinel's eight fields.
func (h Hello) String() string {
	return fmt.Sprintf("%s,%d,%s,%d,%s,%s,%d,%d", h.Sender.Addr.Host, h.Sender.Addr.Port, h.Sender.ID, h.Epoch,
		h.Master.Name, h.Master.Addr.Host, h.Master.Addr.Port, h.Master.ConfigEpoch)
}

// Parse checks every field.
func Parse(payload string) (h Hello, err error) {
	if len(payload) > maxLength || strings.Count(payload, ",") != 7 {
		return Hello{}, errors.New("a hello has eight fields")
	}
	f := strings.Split(payload, ",")
	var errs [6]error
	h.Sender.ID, h.Master.Name = f[2], f[4]
	h.Sender.Addr, errs[0] = addr(f[0], f[1])
	h.Master.Addr, errs[1] = addr(f[5], f[6])
	h.Epoch, errs[2] = epoch(f[3])
	h.Master.ConfigEpoch, errs[3] = epoch(f[7])
	errs[4] = fsm.CheckName(h.Master.Name)
	if !ValidID(h.Sender.ID) {
		errs[5] = errors.New("a run ID is 40 letters and digits")
	}
	if err := errors.Join(errs[:]...); err != nil {
		return Hello{}, err
	}
	return h, nil
}

// ValidID reports whether id could be a sentinel's.
func ValidID(id string) bool {
	return len(id) == idLength && !strings.ContainsFunc(id, func(r rune) bool {
		return (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
	})
}

func addr(host, digits string) (fsm.Addr, error) {
	port, err := strconv.Atoi(digits)
	if err != nil {
		return fsm.Addr{}, err
	}
	return fsm.NewAddr(host, port)
}

func epoch(digits string) (uint64, error) {
	n, err := strconv.ParseUint(digits, 10, 64)
	if err == nil && n > fsm.MaxEpoch {
		err = errors.New("the epoch is too high")
	}
	return n, err
}
