package config

import (
	"reflect"
	"slices"

	"sentineld/fsm"
)

// Keys of a [Difference] that are no option.
const (
	// KeyAddress is the address of a "monitor" line at which the name has never had a node.
	KeyAddress = "address"
	// KeyLogin stands for auth-user and auth-pass, which only work together.
	KeyLogin = "login"
	// KeyRemoved is for a master that the group has removed.
	KeyRemoved = "removed"
)

// Difference is one thing that a file says otherwise than its group.
type Difference struct {
	Master string `json:"master"`
	// Key is one of the constants, or an option's name with the command that it renames.
	Key string `json:"key"`
	// Options hold the file's values. For KeyAddress there is one, with the address.
	Options []fsm.Option `json:"options,omitempty"`
	// Implied is set if the file has no line for it.
	Implied bool `json:"implied,omitempty"`
	Age     Age  `json:"age"`
}

// Age says whether an operator has changed a value in a file, or the group has moved away from it.
type Age int

// The ages.
const (
	// Unknown is for an agent without a record of its file. [Difference.AgeAmong] decides.
	Unknown Age = iota
	Unchanged
	// Changed was not in the other files. Edited was not in this one before.
	Changed
	Edited
)

// Same reports whether two files say the same, and the group something else.
func (d Difference) Same(other Difference) bool {
	return d.Master == other.Master && d.Key == other.Key && slices.Equal(d.Options, other.Options)
}

// AgeAmong judges a value by the differences of the other agents' files. One that has
// had it all along shows that it is old. Otherwise it is new, unless none of them can tell.
func (d Difference) AgeAmong(others [][]Difference) Age {
	age := Unknown
	for _, file := range others {
		switch i := slices.IndexFunc(file, d.Same); {
		case i < 0 || file[i].Age >= Changed:
			age = Changed
		case file[i].Age == Unchanged:
			return Unchanged
		}
	}
	return age
}

// Agreed reports whether a majority of the members' files, this one among them, have been changed to the value.
func (d Difference) Agreed(others [][]Difference, members int) bool {
	count := 1
	for _, file := range others {
		if slices.ContainsFunc(file, func(other Difference) bool { return d.Same(other) && other.Age >= Changed }) {
			count++
		}
	}
	return d.Age >= Changed && count > members/2
}

// Differences compares the file's masters with the group's. Their age is unknown.
func (c *Config) Differences(state *fsm.State) (all []Difference) {
	for _, m := range c.Masters {
		known := state.Master(m.Name)
		if known == nil {
			if slices.Contains(state.Removed, m.Name) {
				all = append(all, Difference{Master: m.Name, Key: KeyRemoved})
			}
			continue
		}
		if !hasHad(known, m.Addr) {
			all = append(all, Difference{Master: m.Name, Key: KeyAddress, Options: []fsm.Option{{Name: KeyAddress, Value: fsm.Secret(m.Addr.String())}}})
		}
		all = append(all, m.differences(known.Settings)...)
	}
	return all
}

func hasHad(m *fsm.Master, addr fsm.Addr) bool {
	replaced := func(f *fsm.Failover) bool { return f.From == addr }
	return m.Knows(addr) || m.Origin == addr || slices.ContainsFunc(m.History, replaced)
}

func (m Master) differences(group fsm.Settings) (all []Difference) {
	if reflect.DeepEqual(m.Settings, group) {
		return nil
	}
	var keys []string
	for _, o := range slices.Concat(m.Settings.Options(), group.Options()) {
		key := optionKey(o)
		if shared := differenceKey(o); valueOf(m.Settings, key) != valueOf(group, key) && !slices.Contains(keys, shared) {
			keys = append(keys, shared)
		}
	}
	for _, key := range keys {
		d := Difference{Master: m.Name, Key: key, Options: []fsm.Option{valueOf(m.Settings, key)}}
		if key == KeyLogin {
			d.Options = []fsm.Option{valueOf(m.Settings, "auth-user"), valueOf(m.Settings, "auth-pass")}
		}
		d.Implied = !slices.ContainsFunc(m.Options, func(o fsm.Option) bool { return differenceKey(o) == key })
		all = append(all, d)
	}
	return all
}

func differenceKey(o fsm.Option) string {
	if o.Name == "auth-user" || o.Name == "auth-pass" {
		return KeyLogin
	}
	return optionKey(o)
}
