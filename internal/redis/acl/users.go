// Package acl holds users with their passwords and rights, under Redis's ACL
// rules. Values are immutable: a change returns a new set, so readers need no
// lock. Of the project it may import glob.
package acl

import (
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Default is the user of a connection that has not logged in, and the one that requirepass guards.
const Default = "default"

const (
	maxUsers      = 4096 // besides Default
	maxNameLength = 256
	maxSelectors  = 32
	maxRules      = 1024
	maxRuleBytes  = 32 << 10
)

// ErrBadName refuses a user name that could not be written as one word.
var ErrBadName = errors.New("a user name cannot contain spaces or null characters")

// Users is a set of users. It always has Default.
type Users struct {
	byName      map[string]*User
	allChannels bool
}

// New returns the default user alone, with every right, behind requirePass
// unless that is empty. allChannels is "acl-pubsub-default allchannels": users
// that are added later start with every channel instead of none.
func New(requirePass string, allChannels bool) *Users {
	s := Selector{commands: []string{"+@all"}, keys: []string{"~*"}, channels: []string{"*"}}
	s.compile()
	u := &User{name: Default, enabled: true, noPass: requirePass == "", selectors: []Selector{s}}
	if requirePass != "" {
		u.hashes = []string{hash(requirePass)}
	}
	return &Users{byName: map[string]*User{Default: u}, allChannels: allChannels}
}

// Define is a `user` line: it builds the user from nothing, in place of any of
// that name. As in Redis, a line for Default therefore overrides requirepass.
// The error is safe to log.
func (us *Users) Define(name string, rules []string) (*Users, error) {
	return us.put(us.blank(name), rules)
}

// Set is ACL SETUSER: it applies the rules on top of the user's present ones.
// A bad rule gives a *RuleError.
func (us *Users) Set(name string, rules []string) (*Users, error) {
	if u := us.Get(name); u != nil {
		return us.put(u, rules)
	}
	return us.Define(name, rules)
}

func (us *Users) blank(name string) *User {
	return &User{name: name, selectors: []Selector{newSelector(us.allChannels)}}
}

func (us *Users) put(base *User, rules []string) (*Users, error) {
	switch {
	case hasSpace(base.name):
		return nil, ErrBadName
	case base.name == "" || len(base.name) > maxNameLength:
		return nil, fmt.Errorf("a user name has 1 to %d bytes", maxNameLength)
	case us.Get(base.name) == nil && len(us.byName) > maxUsers:
		return nil, fmt.Errorf("an agent may have %d users", maxUsers)
	}
	u, err := base.changed(rules, us.allChannels)
	if err != nil {
		return nil, err
	}
	next := &Users{byName: maps.Clone(us.byName), allChannels: us.allChannels}
	next.byName[u.name] = u
	return next, nil
}

// Delete returns the set without the named user. Default stays.
func (us *Users) Delete(name string) *Users {
	next := &Users{byName: maps.Clone(us.byName), allChannels: us.allChannels}
	if name != Default {
		delete(next.byName, name)
	}
	return next
}

// Get returns the named user, or nil.
func (us *Users) Get(name string) *User { return us.byName[name] }

// Names returns the users' names in order.
func (us *Users) Names() []string { return slices.Sorted(maps.Keys(us.byName)) }

// Open reports whether a connection is logged in as Default from the start.
func (us *Users) Open() bool {
	u := us.byName[Default]
	return u.enabled && u.noPass
}

// Enabled returns the named user if it is on, or else nil. It is for a client whose certificate proves the name.
func (us *Users) Enabled(name string) *User {
	if u := us.Get(name); u != nil && u.enabled {
		return u
	}
	return nil
}

// Authenticate returns the named user if it is on and takes the password, or else nil.
func (us *Users) Authenticate(name, password string) *User {
	hashed := hash(password) // first, so that an unknown name costs the same time
	if u := us.Get(name); u != nil && u.accepts(hashed) {
		return u
	}
	return nil
}
