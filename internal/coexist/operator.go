package coexist

import (
	"errors"
	"fmt"

	"sentineld/fsm"
)

// AllowFailover returns why an operator's failover would cross that of another party, or nil.
func (n *Neighbours) AllowFailover(m *fsm.Master, force bool) error {
	switch err := n.InCharge(m); {
	case errors.Is(err, ErrStoodDown):
		return fmt.Errorf("%w: ask that group", err)
	case errors.Is(err, ErrOutnumbered) && n.Down(m.Addr) && !force:
		return fmt.Errorf("%w, and those may be replacing the master now: wait for them, or use -force", err)
	}
	return nil
}
