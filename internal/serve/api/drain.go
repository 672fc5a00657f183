package api

// Drain is the answer to SENTINEL DRAIN and SENTINEL UNDRAIN.
type Drain struct {
	// Host is in the form in which the group records it.
	Host string `json:"host"`
	// Done says that the host can be switched off, or is back in its place. Otherwise Why says what is missing.
	Done bool   `json:"done"`
	Why  string `json:"why,omitempty"`
	// Marked says that the group holds the host as drained.
	Marked bool `json:"marked"`
}

// Until returns the answer with what is still in the way, which may be nil.
func (d Drain) Until(obstacle error) Drain {
	if d.Done = obstacle == nil; !d.Done {
		d.Why = obstacle.Error()
	}
	return d
}
