// Package drift compares what Redis does not replicate: users, settings, modules and versions. No
// password, hash or ACL rule leaves it. It does no I/O. Of the project it may import fsm.
package drift

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"

	"sentineld/fsm"
)

// Settings are those whose difference changes what clients meet after a failover.
func Settings() []string {
	return []string{"masterauth", "masteruser", "maxmemory", "maxmemory-policy", "appendonly", "appendfsync", "save", "databases", "notify-keyspace-events"}
}

// The parts of a profile, each of which a node may refuse to show.
const (
	PartVersion  = "version"
	PartSettings = "settings"
	PartUsers    = "users"
	PartModules  = "modules"
)

// Profile is what one node has shown. The zero value has shown nothing.
type Profile struct {
	Addr  fsm.Addr
	parts map[string]map[string]value
}

// value holds a digest in place of a secret.
type value struct {
	text   string
	secret bool
}

func digest(words ...string) value {
	sum := sha256.Sum256([]byte(strings.Join(words, " ")))
	return value{text: string(sum[:]), secret: true}
}

func (p *Profile) set(part string, values map[string]value) {
	if p.parts == nil {
		p.parts = map[string]map[string]value{}
	}
	p.parts[part] = values
}

// SetVersion records the server and its release.
func (p *Profile) SetVersion(server string) {
	p.set(PartVersion, map[string]value{"version": {text: server}})
}

// SetSettings records the replies of CONFIG GET.
func (p *Profile) SetSettings(settings map[string]string) {
	values := map[string]value{}
	for name, text := range settings {
		switch {
		case text == "":
		case name == "masterauth":
			values[name] = digest(text)
		default:
			values[name] = value{text: text}
		}
	}
	p.set(PartSettings, values)
}

// SetUsers records the lines of ACL LIST.
func (p *Profile) SetUsers(lines []string) {
	values := map[string]value{}
	for _, line := range lines {
		words := strings.Fields(line)
		if len(words) < 2 {
			continue
		}
		var passwords, rules []string
		for _, word := range words[2:] {
			switch {
			case word == "nopass" || word[0] == '#':
				passwords = append(passwords, word)
			case word != "sanitize-payload" && word != "resetchannels" && word != "alldbs": // releases differ in spelling out these defaults
				rules = append(rules, word)
			}
		}
		slices.Sort(passwords)
		values["user "+words[1]] = digest(slices.Concat(rules, passwords)...)
	}
	p.set(PartUsers, values)
}

// SetModules records each module's version.
func (p *Profile) SetModules(versions map[string]string) {
	values := map[string]value{}
	for name, version := range versions {
		values["module "+name] = value{text: version}
	}
	p.set(PartModules, values)
}

func parts() []string { return []string{PartVersion, PartUsers, PartSettings, PartModules} }

// Hidden returns the parts that the node has not shown.
func (p Profile) Hidden() []string {
	return slices.DeleteFunc(parts(), func(part string) bool { return p.parts[part] != nil })
}

// Difference is one subject on which the nodes disagree.
type Difference struct {
	Part, Subject string
	Variants      []Variant
}

// Variant is one value and the nodes that have it. A secret is shown as a number, which says only which nodes agree.
type Variant struct {
	Value string
	Nodes []fsm.Addr
}

// Compare returns the differences among those nodes that have shown each part.
func Compare(profiles []Profile) (all []Difference) {
	for _, part := range parts() {
		shown := slices.DeleteFunc(slices.Clone(profiles), func(p Profile) bool { return p.parts[part] == nil })
		subjects := map[string]value{}
		for _, p := range shown {
			maps.Copy(subjects, p.parts[part])
		}
		for _, subject := range slices.Sorted(maps.Keys(subjects)) {
			if variants := variantsOf(shown, part, subject); len(variants) > 1 {
				all = append(all, Difference{Part: part, Subject: subject, Variants: variants})
			}
		}
	}
	return all
}

func variantsOf(profiles []Profile, part, subject string) (variants []Variant) {
	var seen []value
	var secrets int
	for _, p := range profiles {
		v, present := p.parts[part][subject]
		i := slices.Index(seen, v)
		if i < 0 {
			text := v.text
			if !present {
				text = "none"
			} else if v.secret {
				secrets++
				text = fmt.Sprint("variant ", secrets)
			}
			i, seen, variants = len(seen), append(seen, v), append(variants, Variant{Value: text})
		}
		variants[i].Nodes = append(variants[i].Nodes, p.Addr)
	}
	return variants
}
