package redisnode

import "sentineld/internal/core/observe"

// Names that have moved to observe.
type (
	Info         = observe.Info
	Attached     = observe.Attached
	Observation  = observe.Observation
	Observations = observe.Observations
)
