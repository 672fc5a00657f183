package api

// Proxy is the answering agent's proxy for one master. Its counts run from when it was opened.
type Proxy struct {
	Master string   `json:"master"`
	Addrs  []string `json:"addrs"`
	// State is serving, holding or refusing. Why says what is wrong with the master, if anything.
	State string `json:"state"`
	Why   string `json:"why,omitempty"`
	// Clients are connected, and Waiting of them have a command that is held.
	Clients  int64 `json:"clients"`
	Waiting  int64 `json:"waiting"`
	Commands int64 `json:"commands"`
	// Holds counts the switches and outages in which commands were held, and HeldMS is their total length.
	Holds  int64 `json:"holds"`
	HeldMS int64 `json:"held_ms"`
	// HoldLimitMS is proxy-hold-milliseconds.
	HoldLimitMS int64 `json:"hold_limit_ms"`
	// UnknownOutcomes and NotRun count the commands that got those errors.
	UnknownOutcomes int64 `json:"unknown_outcomes"`
	NotRun          int64 `json:"not_run"`
	// RejectedClients counts the connections that were over the limit.
	RejectedClients int64 `json:"rejected_clients"`
}

// The values of [Proxy.State].
const (
	ProxyServing = "serving"
	// ProxyHolding keeps commands back until there is a master.
	ProxyHolding = "holding"
	// ProxyRefusing has had no master for longer than it may hold a command.
	ProxyRefusing = "refusing"
)
