package status

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"sentineld/internal/config"
	"sentineld/internal/configsync"
)

// Files tells how the members' config files differ from the group.
type Files interface {
	File() configsync.File
	Files(context.Context) map[string]configsync.File
}

// mostFileFindings keeps a status readable when a file differs in thousands of masters.
const mostFileFindings = 20

// checkFiles gives one warning for each member and master. It names options, and never their values.
func (g Group) checkFiles(f *findings, only string) {
	for _, member := range g.Members {
		file := g.Files[member.ID]
		var masters []string
		keys := map[string][]string{}
		for _, d := range file.Differences {
			hidden := d.Age < config.Changed && (d.Implied || file.Rewritten && d.Key != config.KeyLogin)
			if hidden || only != "" && d.Master != only {
				continue
			}
			if keys[d.Master] == nil {
				masters = append(masters, d.Master)
			}
			keys[d.Master] = append(keys[d.Master], strings.Replace(d.Key, config.KeyLogin, "auth-user or auth-pass", 1))
		}
		for _, name := range masters[:min(len(masters), mostFileFindings)] {
			if slices.Contains(keys[name], config.KeyRemoved) {
				f.warn("file-differs", fmt.Sprintf("the config file of the agent at %s still names %s, which was removed from the group", member.Addr, name),
					"delete its lines, or agents that all start without their state would monitor it again")
				continue
			}
			f.warn("file-differs", fmt.Sprintf("the config file of the agent at %s differs from the group for %s, in: %s", member.Addr, name, strings.Join(keys[name], ", ")),
				"make the files agree with `sentineld status "+name+"`; the group takes a value once most files have been changed to it, and a login once it also works")
		}
	}
}

// checkStates reports members whose state is not this agent's, although they have applied the same log.
func (g Group) checkStates(f *findings) {
	for _, member := range g.Differing {
		f.problem("state-differs", fmt.Sprintf("the state of member %.8s at %s differs from this agent's", member.ID, member.Addr),
			"run `sentineld status` on each agent to find the odd one, keep a copy of its data directory for a report, and start it with an empty one")
	}
}
