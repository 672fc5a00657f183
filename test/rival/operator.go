//go:build netns

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"sentineld/test/harness"
	"sentineld/test/netns"
	"sentineld/test/rival/story"
)

// In an operator's story, clients and replicas have a user that no step touches. So only the
// products can be locked out.
const clientUser, clientPassword = "client", "client-secret"

func (p *play) tlsDir() string { return filepath.Join(p.dir, "tls") }

// accessLines returns what an operator's story adds to a config file. The master is "host port".
func (p *play) accessLines(m *member, master string) []string {
	if p.story.Kind != story.OfOperator {
		return nil
	}
	lines := []string{fmt.Sprintf("user %s on >%s ~* &* +@all", clientUser, clientPassword)}
	if p.story.TLS {
		lines = append(lines, "port 0", fmt.Sprint("tls-port ", m.Port))
	}
	return append(lines, p.filledIn(m.lines, master)...)
}

// filledIn puts what they stand for in place of the story's words.
func (p *play) filledIn(lines []string, master string) []string {
	host, _, _ := strings.Cut(master, " ")
	words := strings.NewReplacer(story.MasterHost, host, story.TLSDir, p.tlsDir()+"/")
	lines = slices.Clone(lines)
	for i := range lines {
		lines[i] = words.Replace(lines[i])
	}
	return lines
}

// edit changes lines of an agent's file, and leaves the rest, such as what redis-sentinel wrote there.
func (p *play) edit(m *member, lines []string) {
	if len(lines) == 0 {
		return
	}
	m.lines = story.Edited(m.lines, lines...)
	text, err := os.ReadFile(m.ConfigFile)
	harness.Must(p.t, err)
	file := story.Edited(strings.Split(string(text), "\n"), p.filledIn(lines, p.namedMaster())...)
	harness.Must(p.t, os.WriteFile(m.ConfigFile, []byte(strings.Join(file, "\n")+"\n"), 0o600))
}

func (p *play) reload(m *member, lines []string) {
	if p.product == peer {
		p.end(story.Stop, []*member{m})
		p.restartAgent(m, story.Step{Lines: lines})
		return
	}
	p.edit(m, lines)
	m.Signal(unix.SIGHUP)
}

// send types the commands, and makes a node keep what they changed.
func (p *play) send(m *member, commands []string) {
	for _, command := range p.filledIn(commands, p.namedMaster()) {
		var words []any
		for word := range strings.FieldsSeq(command) {
			words = append(words, word)
		}
		p.command(m, words...)
	}
	if m.redis != nil {
		p.command(m, "CONFIG", "REWRITE")
	}
}

// relocate starts the nodes on new hosts, where the operator is about to tell the agents of them.
func (p *play) relocate(nodes []*member) {
	master := ""
	for _, m := range nodes {
		p.move(m)
		m.moved = false
		p.configureNode(m, master)
		p.restartNode(m, story.Step{})
		master = nodes[0].HostPort()
	}
	p.firstMaster = master
}

func (p *play) otherAgents(agents []*member) []*netns.Host {
	return hostsOf(slices.DeleteFunc(slices.Clone(p.agents), func(m *member) bool { return slices.Contains(agents, m) }))
}

func (p *play) closePort(agents []*member) {
	f := netns.OneWay(p.otherAgents(agents), hostsOf(agents))
	f.Port = agentPort
	p.breakLinks(f)
}
