package node

import (
	"context"
	"fmt"

	"sentineld/internal/core/drift"
)

// Describe adds to p the users, settings and modules that the node shows. It changes nothing there.
func (l *Link) Describe(ctx context.Context, p *drift.Profile) {
	commands := [][]string{{"ACL", "LIST"}, {"MODULE", "LIST"}}
	for _, name := range drift.Settings() {
		commands = append(commands, configGet(name))
	}
	answers, _ := l.send(ctx, commands...) // what has failed stays hidden
	if answers == nil {
		return
	}
	if users := answers[0]; users.err == nil {
		var lines []string
		for _, line := range users.list() {
			lines = append(lines, fmt.Sprint(line))
		}
		p.SetUsers(lines)
	}
	if modules := answers[1]; modules.err == nil {
		versions := map[string]string{}
		for _, module := range modules.list() {
			fields := answer{value: module}.pairs()
			versions[fields["name"]] = fields["ver"]
		}
		p.SetModules(versions)
	}
	settings := map[string]string{}
	for i, name := range drift.Settings() {
		if answers[2+i].err != nil {
			return
		}
		settings[name] = answers[2+i].pairs()[name]
	}
	p.SetSettings(settings)
}

// pairs reads a list of names and values.
func (a answer) pairs() map[string]string {
	pairs := map[string]string{}
	for list := a.list(); len(list) >= 2; list = list[2:] {
		pairs[fmt.Sprint(list[0])] = fmt.Sprint(list[1])
	}
	return pairs
}
