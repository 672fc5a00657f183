package local

import "time"

// Periods are the parameters of SENTINEL DEBUG.
type Periods struct {
	Info, Ping, Ask, Publish                 time.Duration
	DefaultDownAfter, DefaultFailoverTimeout time.Duration
	TiltTrigger, Tilt                        time.Duration
	SlaveReconfTimeout                       time.Duration
	MinLinkReconnect                         time.Duration
	ElectionTimeout                          time.Duration
	ScriptMaxRuntime, ScriptRetryDelay       time.Duration
}

// DefaultPeriods returns Redis Sentinel's values.
func DefaultPeriods() Periods {
	return Periods{
		Info:                   10 * time.Second,
		Ping:                   time.Second,
		Ask:                    time.Second,
		Publish:                2 * time.Second,
		DefaultDownAfter:       30 * time.Second,
		DefaultFailoverTimeout: 3 * time.Minute,
		TiltTrigger:            2 * time.Second,
		Tilt:                   30 * time.Second,
		SlaveReconfTimeout:     10 * time.Second,
		MinLinkReconnect:       15 * time.Second,
		ElectionTimeout:        10 * time.Second,
		ScriptMaxRuntime:       time.Minute,
		ScriptRetryDelay:       30 * time.Second,
	}
}

// NamedPeriod is a field of Periods under its name in SENTINEL DEBUG.
type NamedPeriod struct {
	Name  string
	Value *time.Duration
}

// Named returns the fields of p in Redis's order. To change one, call it on a
// copy of the current periods and pass that copy to [Store.SetPeriods].
func (p *Periods) Named() []NamedPeriod {
	return []NamedPeriod{
		{"INFO-PERIOD", &p.Info},
		{"PING-PERIOD", &p.Ping},
		{"ASK-PERIOD", &p.Ask},
		{"PUBLISH-PERIOD", &p.Publish},
		{"DEFAULT-DOWN-AFTER", &p.DefaultDownAfter},
		{"DEFAULT-FAILOVER-TIMEOUT", &p.DefaultFailoverTimeout},
		{"TILT-TRIGGER", &p.TiltTrigger},
		{"TILT-PERIOD", &p.Tilt},
		{"SLAVE-RECONF-TIMEOUT", &p.SlaveReconfTimeout},
		{"MIN-LINK-RECONNECT-PERIOD", &p.MinLinkReconnect},
		{"ELECTION-TIMEOUT", &p.ElectionTimeout},
		{"SCRIPT-MAX-RUNTIME", &p.ScriptMaxRuntime},
		{"SCRIPT-RETRY-DELAY", &p.ScriptRetryDelay},
	}
}
