package api

// Diff compares what a master's nodes do not replicate.
type Diff struct {
	Master      string       `json:"master"`
	Differences []Difference `json:"differences"`
	// Unchecked lists what could not be compared.
	Unchecked []Unchecked `json:"unchecked"`
}

// Difference is one subject, such as "maxmemory" or "user app", on which the nodes disagree.
type Difference struct {
	Subject  string    `json:"subject"`
	Variants []Variant `json:"variants"`
}

// Variant is one value and the nodes that have it. Users and passwords are shown only as "variant 1", "variant 2" and so on.
type Variant struct {
	Value string   `json:"value"`
	Nodes []string `json:"nodes"`
}

// Unchecked names the parts that a node did not show: version, users, settings or modules.
type Unchecked struct {
	Node  string   `json:"node"`
	Parts []string `json:"parts"`
}
