package story

import (
	"fmt"
	"slices"
	"time"
)

// Those that are only told first each have their own plans for how agents log in to Redis, or for
// the deployment as it first was.
func operatorEpisodes() []episode {
	return []episode{
		{"Redis password", 6, true, (*author).redisPassword},
		{"own users", 1, true, (*author).ownUsers},
		{"Redis moves", 1, true, (*author).redisMoves},
		{"certificate expires", 1, true, (*author).certificateExpires},
		{"agents' password", 5, false, (*author).agentsPassword},
		{"certificates", 4, false, (*author).certificates},
		{"mistake in a file", 4, false, (*author).mistakeInAFile},
		{"settings edited", 2, false, (*author).settingsEdited},
		{"pods replaced", 2, false, (*author).podsReplaced},
		{"firewall", 4, false, (*author).firewall},
	}
}

// lifeOfOperator ends with trouble for the master, which meets the changes as they were left.
func (a *author) lifeOfOperator() {
	a.setNodes(oneOf(a, 2, 3, 3))
	for i := range a.Nodes {
		a.Nodes[i].FixedConfig = false // it would undo the changes
	}
	if a.chance(80) {
		a.NodeLines, a.AgentLines = []string{"requirepass old"}, []string{authPass("old")}
	}
	if a.chance(60) {
		a.AgentLines = append(a.AgentLines, "requirepass old")
	}
	if a.chance(15) {
		a.useTLS()
	}
	a.tell(operatorEpisodes())
	if a.chance(25) {
		a.tell(slices.DeleteFunc(operatorEpisodes(), func(e episode) bool { return e.name == a.Episodes[0] }))
	}
	master, _ := a.master()
	switch a.rand.IntN(10) {
	case 0:
		a.onAgents(Failover, a.someAgents(1)...)
	case 1:
		a.onNodes(a.ending(), master)
		a.wait(a.long())
		a.onNodes(Start, master)
	case 2, 3, 4:
		a.add(Step{Act: a.ending(), Nodes: []int{master}, Agents: a.someAgents(1)})
	default:
		a.onNodes(a.ending(), master)
	}
}

func authPass(password string) string { return "sentinel auth-pass m " + password }

func downAfterLine(d time.Duration) string {
	return fmt.Sprint("sentinel down-after-milliseconds m ", d.Milliseconds())
}

func (a *author) redisPassword() {
	agents := a.editAgents(authPass("new"))
	if a.chance(25) {
		// On some agents only it would hold for all of sentineld's, which is a stated exception.
		agents = phase{{Act: Send, Agents: a.agentsUp, Lines: []string{"SENTINEL SET m auth-pass new"}}}
	}
	require := a.tellNodes("CONFIG SET requirepass new")
	if a.chance(50) && slices.Contains(a.NodeLines, "requirepass old") {
		a.rollOut(a.anyWay(), a.tellNodes("ACL SETUSER default >new"), agents, require)
		return
	}
	a.rollOut(a.anyWay(), require, agents)
}

// ownUsers gives each agent a user of its own on the nodes, and then retires one host with its user.
func (a *author) ownUsers() {
	login := func(user int) []string {
		return []string{fmt.Sprint("sentinel auth-user m agent", user), authPass(fmt.Sprint("secret", user))}
	}
	for user := range a.Agents + 1 {
		a.NodeLines = append(a.NodeLines, fmt.Sprintf("user agent%d on >secret%d ~* &* +@all", user, user))
	}
	way := a.anyWay()
	for _, agent := range a.someAgents(a.Agents) {
		a.apply(way, Step{Act: Reload, Agents: []int{agent}, Lines: login(agent)})
	}
	a.rest(way)
	retired := oneOf(a, a.agentsUp...)
	a.apply(newPod, Step{Act: Reload, Agents: []int{retired}, Lines: login(a.Agents)})
	a.settle(rest)
	a.add(Step{Act: Send, Nodes: a.nodesUp, Lines: []string{fmt.Sprint("ACL DELUSER agent", retired)}})
	a.wait(a.long())
}

func (a *author) redisMoves() {
	nodes, agents := a.nodesUp, a.someAgents(a.Agents)
	together := a.chance(50)
	if together {
		a.onAgents(Stop, agents...)
	}
	a.onNodes(Stop, nodes...)
	a.onNodes(Relocate, nodes...)
	for _, agent := range agents {
		if !together {
			a.onAgents(Stop, agent)
		}
		a.add(Step{Act: Start, Agents: []int{agent}, Stale: true})
	}
	a.settle(rest)
}

func (a *author) agentsPassword() {
	const present = "sentinel sentinel-pass "
	require := a.editAgents("requirepass new")
	switch {
	case a.chance(40):
		a.rollOut(a.anyWay(), require)
	case slices.Contains(a.AgentLines, "requirepass old"):
		a.rollOut(a.anyWay(), a.editAgents("user default on >old >new ~* &* +@all", present+"old"), a.editAgents(present+"new"), require)
	default:
		a.rollOut(a.anyWay(), a.editAgents(present+"new"), require)
	}
}

func (a *author) useTLS() {
	if a.TLS {
		return
	}
	lines := []string{
		"tls-replication yes", "tls-key-file " + string(Key), "tls-cert-file " + string(OldCertificate),
		"tls-ca-cert-file " + string(OldAuthority), "tls-auth-clients " + oneOf(a, "yes", "no"),
	}
	a.TLS, a.NodeLines, a.AgentLines = true, append(a.NodeLines, lines...), append(a.AgentLines, lines...)
}

func (a *author) certificates() {
	a.useTLS()
	everywhere := func(directive string, file TLSFile) phase {
		line := directive + " " + string(file)
		return slices.Concat(a.tellNodes("CONFIG SET "+line), a.editAgents(line))
	}
	if a.chance(25) {
		a.rollOut(a.anyWay(), everywhere("tls-cert-file", RenewedCertificate))
		return
	}
	a.rollOut(a.anyWay(), everywhere("tls-ca-cert-file", BothAuthorities),
		everywhere("tls-cert-file", NewCertificate), everywhere("tls-ca-cert-file", NewAuthority))
}

// certificateExpires lets the agents' certificate run out while their connections are open.
func (a *author) certificateExpires() {
	a.useTLS()
	a.NodeLines = Edited(a.NodeLines, "tls-auth-clients no")
	a.do(IssueBrief)
	a.add(Step{Act: Reload, Agents: a.agentsUp, Lines: []string{"tls-cert-file " + string(BriefCertificate)}})
	a.wait(BriefLife + time.Second)
}

// mistakeInAFile is made on a minority of the hosts, and stays.
func (a *author) mistakeInAFile() {
	line := oneOf(a, authPass("typo"), authPass("typo"), "sentinel auth-user m typo", "sentinel sentinel-pass typo",
		downAfterLine(10*time.Minute), "sentinel monitor m "+MasterHost+" 6379 9", "sentinel monitor m "+MasterHost+" 6399 2")
	way := a.anyWay()
	for _, agent := range a.someAgents(oneOf(a, 1, a.Agents/2)) {
		a.apply(way, Step{Act: Reload, Agents: []int{agent}, Lines: []string{line}})
	}
	a.rest(way)
}

func (a *author) settingsEdited() {
	a.rollOut(a.anyWay(), a.editAgents(oneOf(a,
		downAfterLine(a.DownAfter+time.Second), "sentinel parallel-syncs m 2", "sentinel failover-timeout m 4000",
		fmt.Sprintf("sentinel monitor m %s 6379 %d", MasterHost, oneOf(a, 1, 2)))))
}

// podsReplaced brings down-after within the story's time, by a template for pods that keep nothing.
func (a *author) podsReplaced() {
	if len(a.Episodes) == 1 {
		a.AgentLines = append(a.AgentLines, downAfterLine(10*time.Minute))
	}
	way := oneOf(a, newPod, newPodElsewhere)
	for _, step := range a.editAgents(downAfterLine(a.DownAfter)) {
		a.apply(way, step)
	}
	a.rest(way)
}

// firewall stays to the end of the story.
func (a *author) firewall() {
	agents := a.someAgents(a.Agents)
	act := oneOf(a, CutFromAgents, ClosePort, ClosePort, CutApart)
	if act == CutApart {
		a.onAgents(act, agents[:2]...)
	} else {
		a.onAgents(act, agents[:oneOf(a, 1, a.Agents/2)]...)
	}
	if a.chance(30) {
		a.apply(restarted, Step{Act: Reload, Agents: []int{oneOf(a, agents...)}})
	}
	a.wait(2 * a.long())
}
