package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"sentineld/test/harness"
)

// hellosOn waits for so many hellos from one watcher on a node, and returns all that came meanwhile.
func hellosOn(t *testing.T, r *harness.Redis, from *harness.Agent, count int) (all string) {
	t.Helper()
	subscription := r.Client().Subscribe(t.Context(), "__sentinel__:hello")
	defer subscription.Close()
	for id := from.ID(); strings.Count(all, id) < count; {
		message, err := subscription.ReceiveTimeout(t.Context(), harness.Patience)
		harness.Must(t, err)
		all += fmt.Sprintln(message)
	}
	return all
}

// inherit starts a replica of a cluster's master at the address of another's dead node.
func inherit(t *testing.T, c *harness.Cluster, dead *harness.Redis) *harness.Redis {
	t.Helper()
	r := harness.StartReplica(t, c.Master(), harness.Options{Port: dead.Port, LogDir: c.Dir, Config: []string{"replica-priority 0"}})
	c.Redis = append(c.Redis, r)
	c.WaitReady()
	return r
}

func TestNoHelloIsSentToAStrangerOrBelievedFromOne(t *testing.T) {
	ours, theirs := prepare(t, harness.ClusterOptions{}), harness.NewCluster(t, harness.ClusterOptions{Replicas: 1})
	theirs.Redis[0].Must("SET", "theirs", 1)
	ours.Start()
	theirs.Start()
	foreign := failOver(t, theirs) // their epoch is now the higher one
	ours.Redis[2].Kill()
	stranger := inherit(t, theirs, ours.Redis[2])
	waitReplica(t, ours.Leader(), stranger, "stranger")

	heard := hellosOn(t, stranger, theirs.Agents[0], 3)
	for _, a := range ours.Agents {
		equal(t, "a hello of ours on the stranger", strings.Contains(heard, a.ID()), false)
	}
	equal(t, "our epoch", ours.Leader().Master("m").Int("config-epoch"), 0)
	equal(t, "a group that stood down", finds(ours.Leader(), "stood-down") || finds(theirs.Leader(), "stood-down"), false)
	equal(t, "our next master", failOver(t, ours), ours.Redis[1])
	equal(t, "their master", theirs.WaitSettled(), foreign)
}

func TestSentinelsOfUnrelatedDataAreNeitherFollowedNorCounted(t *testing.T) {
	ours := prepare(t, harness.ClusterOptions{Replicas: 1})
	theirs := harness.NewCluster(t, harness.ClusterOptions{Replicas: 1, Agents: 1, Agent: harness.Options{Legacy: true}})
	ours.Start()
	theirs.Start()
	theirs.Redis[0].Kill()
	theirs.WaitNewMaster(theirs.Redis[0])
	node := inherit(t, ours, theirs.Redis[0])

	hellosOn(t, node, theirs.Agents[0], 2)
	for _, a := range ours.Agents {
		a.WaitLog("ignoring a watcher that announces unrelated data")
		equal(t, "the other sentinels", len(a.Sentinels("m")), 2)
	}
	equal(t, "our master", ours.Master(), ours.Redis[0])
	equal(t, "our epoch", ours.Leader().Master("m").Int("config-epoch"), 0)
}

func TestANameWithNoNodeLeftIsNotGivenToAStrangersMaster(t *testing.T) {
	ours, theirs := prepare(t, harness.ClusterOptions{Replicas: 1}), harness.NewCluster(t, harness.ClusterOptions{Replicas: 1, Agents: 1, Agent: harness.Options{Legacy: true}})
	theirs.Redis[0].Must("SET", "theirs", 1)
	ours.Start()
	theirs.Start()
	theirs.Redis[0].Kill()
	foreign := theirs.WaitNewMaster(theirs.Redis[0])
	ours.Redis[1].Kill()
	ours.Redis[0].Kill()
	stranger := inherit(t, theirs, ours.Redis[1])
	waitReplica(t, ours.Leader(), stranger, "stranger")

	hellosOn(t, stranger, theirs.Agents[0], 3)
	equal(t, "our master", ours.Master(), ours.Redis[0])
	equal(t, "their master", theirs.Master(), foreign)
	equal(t, "the watchers that their sentinel has met", len(theirs.Agents[0].Sentinels("m")), 0)
}

func TestAStrangerDoesNotKeepAgentsFromRegrouping(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agent: config("regroup-after-milliseconds 3000")})
	stranger := takeOver(t, c, c.Redis[2], true)
	waitReplica(t, c.Agents[0], stranger, "stranger")
	for _, a := range c.Agents[1:] {
		a.Wipe()
	}
	c.AddAgent()
	c.AddAgent()
	c.Agents = slices.Delete(c.Agents, 1, 3)
	c.Start()
}
