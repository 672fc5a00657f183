package trial

import (
	"context"
	"time"

	"sentineld/failover"
	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Control is an observer's only way to command a node. Its link has no connection, and refuses every order.
func Control(*fsm.Master, fsm.Addr) (link failover.Link, release func()) {
	return refusing{}, func() {}
}

type refusing struct{}

func (refusing) Follow(context.Context, fsm.Addr) error         { return ErrObserving }
func (refusing) Reassign(context.Context, fsm.Addr) error       { return ErrObserving }
func (refusing) Promote(context.Context) (*observe.Info, error) { return nil, ErrObserving }
func (refusing) Park(context.Context) error                     { return ErrObserving }
func (refusing) Pause(context.Context, time.Duration) error     { return ErrObserving }
func (refusing) Unpause(context.Context) error                  { return ErrObserving }
func (refusing) Seal(context.Context) error                     { return ErrObserving }
func (refusing) DropClients(context.Context) error              { return ErrObserving }
func (refusing) Settle(context.Context) error                   { return ErrObserving }
func (refusing) Relink(context.Context) error                   { return ErrObserving }
