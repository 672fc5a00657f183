package fsm

import "slices"

// Purpose is why the group made a planned switch that nobody asked for by name.
type Purpose string

// The purposes.
const (
	// ForDrain takes a master off a drained host.
	ForDrain Purpose = "drain"
	// ForFailback returns a master to a preferred zone, or to a node of better priority.
	ForFailback Purpose = "failback"
)

const maxDrained = 256

// Drain marks a host as about to be switched off, or ends that. A repeat succeeds.
type Drain struct {
	Host string `json:"host"`
	End  bool   `json:"end,omitempty"`
	// Beside lists the drained hosts with which this one was found to be spare. A drain is stale if there are others by now.
	Beside []string `json:"beside,omitempty"`
}

func (Drain) kind() string { return "drain" }
func (Drain) format() int  { return 3 }

func (cmd Drain) apply(c *change) error {
	event := Event{Type: EventDrain, Detail: cmd.Host}
	switch isNew := func(host string) bool { return !slices.Contains(cmd.Beside, host) }; {
	case CheckHost(cmd.Host) != nil || !cmd.End && len(c.Drained) >= maxDrained:
		return ErrInvalid.with("that is no host, or too many are drained")
	case slices.Contains(c.Drained, cmd.Host) != cmd.End:
		return nil
	case cmd.End:
		c.Drained, event.Type = slices.DeleteFunc(slices.Clone(c.Drained), func(host string) bool { return host == cmd.Host }), EventUndrain
	case slices.ContainsFunc(c.Drained, isNew):
		return ErrStale
	default:
		c.Drained = append(slices.Clip(c.Drained), cmd.Host)
	}
	c.emit(event)
	c.touchMasters(func(*Master) bool { return true })
	return nil
}
