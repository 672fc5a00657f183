package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
)

const (
	badHash    refusal = "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
	noPassword refusal = "The password you are trying to remove from the user does not exist"
)

// User is a name with its passwords and rights. It never changes.
type User struct {
	name    string
	enabled bool
	noPass  bool
	// sanitize is a flag of Redis that means nothing here and is kept to be shown.
	sanitize string
	hashes   []string
	// selectors starts with the user's own rights, and goes on with those given in parentheses.
	selectors []Selector
}

// Name returns the user's name.
func (u *User) Name() string { return u.name }

// Hashes returns the SHA-256 of each password, in hex.
func (u *User) Hashes() []string { return slices.Clone(u.hashes) }

// Selectors returns the user's own rights, then those given in parentheses.
func (u *User) Selectors() []Selector { return slices.Clone(u.selectors) }

// NoPass reports whether any password is accepted.
func (u *User) NoPass() bool { return u.noPass }

// Flags returns "on" or "off", and the other flags that are set.
func (u *User) Flags() []string {
	flags := []string{"off"}
	if u.enabled {
		flags[0] = "on"
	}
	if u.noPass {
		flags = append(flags, "nopass")
	}
	if u.sanitize != "" {
		flags = append(flags, u.sanitize)
	}
	return flags
}

// Rules returns the words that build this user from a new one, in Redis's
// order. Passwords appear as hashes, and no word holds a space.
func (u *User) Rules() []string {
	rules := slices.Concat(u.Flags(), prefixed("#", u.hashes), u.selectors[0].rules())
	for _, s := range u.selectors[1:] {
		words := s.rules()
		words[0] = "(" + words[0]
		words[len(words)-1] += ")"
		rules = append(rules, words...)
	}
	return rules
}

// Denial says what a request lacks: the command itself, or else Channel.
type Denial struct {
	ByChannel bool
	Channel   string
}

// Permits reports whether the user may run c with the arguments that follow its name.
func (u *User) Permits(c Command, args []string) (Denial, bool) {
	var channels []string
	isPattern := c.String() == "psubscribe"
	if isPattern || c.String() == "subscribe" {
		channels = args
	} else if c.String() == "publish" {
		channels = args[:min(1, len(args))]
	}
	var denial Denial
	for i := range u.selectors {
		s := &u.selectors[i]
		if !s.allows(c, args) {
			continue
		}
		refused := slices.IndexFunc(channels, func(name string) bool { return !s.allowsChannel(name, isPattern) })
		if refused < 0 {
			return Denial{}, true
		}
		denial = Denial{ByChannel: true, Channel: channels[refused]}
	}
	return denial, false
}

// MaySubscribe reports whether the user may stay subscribed to a channel or a pattern.
func (u *User) MaySubscribe(name string, isPattern bool) bool {
	for i := range u.selectors {
		if u.selectors[i].allowsChannel(name, isPattern) {
			return true
		}
	}
	return false
}

func hash(password string) string {
	sum := sha256.Sum256([]byte(password))
	return hex.EncodeToString(sum[:])
}

func (u *User) accepts(hashed string) bool {
	matches := 0
	for _, h := range u.hashes {
		matches += subtle.ConstantTimeCompare([]byte(h), []byte(hashed))
	}
	return u.enabled && (u.noPass || matches > 0)
}

// apply takes one rule, or one selector with its parentheses.
func (u *User) apply(rule string, allChannels bool) error {
	switch lower := strings.ToLower(rule); {
	case rule == "":
	case lower == "on" || lower == "off":
		u.enabled = lower == "on"
	case lower == "nopass" || lower == "resetpass":
		u.noPass, u.hashes = lower == "nopass", nil
	case lower == "sanitize-payload" || lower == "skip-sanitize-payload":
		u.sanitize = lower
	case lower == "clearselectors":
		u.selectors = u.selectors[:1]
	case lower == "reset":
		*u = User{name: u.name, sanitize: "sanitize-payload", selectors: []Selector{newSelector(allChannels)}}
	case strings.Contains("><#!", rule[:1]):
		return u.applyPassword(rule[0], rule[1:])
	case rule[0] == '(':
		s := newSelector(allChannels)
		for word := range strings.FieldsFuncSeq(rule[1:len(rule)-1], func(r rune) bool { return r == ' ' }) {
			// Rules could not write such a word back: it would end the selector.
			if strings.HasSuffix(word, ")") {
				return badSyntax
			}
			if err := s.apply(word); err != nil {
				return err
			}
		}
		u.selectors = append(u.selectors, s)
	default:
		return u.selectors[0].apply(rule)
	}
	return nil
}

func (u *User) applyPassword(op byte, value string) error {
	if op == '>' || op == '<' {
		value = hash(value)
	} else if len(value) != 2*sha256.Size || strings.Trim(value, "0123456789abcdef") != "" {
		return badHash
	}
	if op == '>' || op == '#' {
		u.hashes, u.noPass = with(u.hashes, value), false
		return nil
	}
	i := slices.Index(u.hashes, value)
	if i < 0 {
		return noPassword
	}
	u.hashes = slices.Delete(slices.Clone(u.hashes), i, i+1)
	return nil
}

// RuleError is the refusal of one rule.
type RuleError struct {
	// Position counts the rules from 1.
	Position int
	// Rule has its password masked. It may still be a password that lacks its
	// ">", so show it only to the sender, and never log it.
	Rule string
	// Reason is Redis's wording. It is empty for a parenthesis that is never closed.
	Reason string
}

// Error is safe to log: it quotes the rule only when that names commands.
func (e *RuleError) Error() string {
	switch refusal(e.Reason) {
	case "":
		return fmt.Sprintf("rule %d opens a parenthesis that is never closed", e.Position)
	case unknownName:
		return fmt.Sprintf("rule %.80q names no command or category of a sentinel (COMMAND LIST and ACL CAT list them)", e.Rule)
	case badSyntax:
		return fmt.Sprintf("rule %d is not an ACL rule, such as on, >password, +command, -@category or &channel", e.Position)
	}
	return fmt.Sprintf("rule %d: %s", e.Position, e.Reason)
}

func ruleError(index int, rule, reason string) *RuleError {
	if i := strings.IndexAny(rule, "><#!"); i >= 0 {
		rule = rule[:i+1] + "******"
	}
	return &RuleError{Position: index + 1, Rule: rule, Reason: reason}
}

// changed returns a copy of u with the rules applied.
func (u *User) changed(rules []string, allChannels bool) (*User, error) {
	next := *u
	next.selectors = slices.Clone(u.selectors)
	for i := 0; i < len(rules); i++ {
		start := i
		for strings.HasPrefix(rules[start], "(") && !strings.HasSuffix(rules[i], ")") {
			i++
			if i == len(rules) {
				return nil, ruleError(start, rules[start], "")
			}
		}
		rule := strings.Join(rules[start:i+1], " ")
		if err := next.apply(rule, allChannels); err != nil {
			return nil, ruleError(start, rule, err.Error())
		}
		if len(next.selectors) > maxSelectors+1 {
			return nil, fmt.Errorf("a user may have %d selectors", maxSelectors)
		}
	}
	if written := next.Rules(); len(written) > maxRules || len(strings.Join(written, " ")) > maxRuleBytes {
		return nil, fmt.Errorf("a user may have %d rules, of %d bytes in all", maxRules, maxRuleBytes)
	}
	for i := range next.selectors {
		next.selectors[i].compile()
	}
	return &next, nil
}
