package compat

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/test/harness"
)

// side is a deployment of redis-sentinel or of sentineld. Two sides have their
// own Redis nodes, since sentinels that share one would find each other.
type side struct {
	*harness.Cluster
	t *testing.T
}

// release returns the release of the reference.
func release() harness.Release { return harness.Release("").Resolve() }

// startSides starts the same deployment with each kind of sentinel. The last replica is the preferred one.
func startSides(t *testing.T, o harness.ClusterOptions) (reference, ours side) {
	o.EachRedis = func(i int, node *harness.Options) {
		node.Config = append(node.Config, fmt.Sprint("replica-priority ", 100-i))
	}
	ours = side{harness.NewCluster(t, o), t}
	o.Agent.Legacy = true
	reference = side{harness.NewCluster(t, o), t}
	for _, a := range slices.Concat(reference.Agents, ours.Agents) {
		a.Launch()
	}
	reference.Start()
	ours.Start()
	return reference, ours
}

func (s side) dial(protocol string) *resptest.Client {
	c := resptest.Dial(s.t, s.Agents[0].Addr())
	if protocol != "2" {
		c.Do("hello", protocol)
	}
	return c
}

// ports pairs each node's port with a name that is the same on both sides.
func (s side) ports() map[string]string {
	names := map[string]string{}
	for i, r := range s.Redis {
		names[strconv.Itoa(r.Port)] = fmt.Sprint("REDIS", i)
	}
	for i, a := range s.Agents {
		names[strconv.Itoa(a.Port)] = fmt.Sprint("AGENT", i)
	}
	return names
}

// concrete puts this side's ports in the place of their names.
func (s side) concrete(text string) string {
	for port, name := range s.ports() {
		text = strings.ReplaceAll(text, name, port)
	}
	return text
}

// abstract replaces IDs and ports.
func (s side) abstract(text string) string {
	names := s.ports()
	return regexp.MustCompile(`\b([0-9a-f]{40}|\d{4,5})\b`).ReplaceAllStringFunc(text, func(word string) string {
		if len(word) == 40 {
			return "ID"
		}
		if name := names[word]; name != "" {
			return name
		}
		return word
	})
}

// normal returns v without what must differ between two runs: IDs, ports,
// clocks and the order of records. It drops the fields and reasons that sentineld appends.
func (s side) normal(v resptest.Value) resptest.Value {
	varying := strings.Fields("id link-pending-commands link-refcount last-ping-sent last-ok-ping-reply last-ping-reply " +
		"s-down-time o-down-time info-refresh role-reported-time master-link-down-time slave-repl-offset last-hello-message age-seconds")
	v.Text, v.Items = s.abstract(v.Text), slices.Clone(v.Items)
	for i, item := range v.Items {
		v.Items[i] = s.normal(item)
		if _, err := strconv.ParseFloat(item.Text, 64); err == nil && i%2 == 1 && slices.Contains(varying, v.Items[i-1].Text) {
			v.Items[i].Text = "N"
		}
		if i%2 == 1 && v.Items[i-1].Text == "client-info" {
			v.Items[i].Text = "CLIENT"
		}
	}
	if strings.HasPrefix(v.Text, "NOGOODSLAVE") {
		v.Text, _, _ = strings.Cut(v.Text, ":")
	}
	if release() != harness.Redis70 {
		v = acrossReleases(v)
	}
	v.Text = withoutLines(v.Text, "sentinel_total_tilt:")
	if n := len(v.Items); n > 6 && v.Items[n-6].Text == "entry-id" {
		v.Items = v.Items[:n-6]
	}
	if n := len(v.Items); n > 4 && v.Items[n-4].Text == "votes" && v.Items[n-2].Text == "paused" {
		v.Items = v.Items[:n-4]
	}
	if len(v.Items) > 0 && v.Items[0].Field("runid").Kind != 0 {
		sortItems(v.Items)
	}
	return v
}

// acrossReleases leaves out what the releases do not agree on among themselves:
// the words of an error after its code, their own name, and fields and ACL words that only some have.
func acrossReleases(v resptest.Value) resptest.Value {
	if v.Kind == '-' {
		v.Text, _, _ = strings.Cut(v.Text, " ")
	}
	if len(v.Items) > 4 && v.Items[0].Text == "server" {
		v.Items = v.Items[4 : len(v.Items)-2]
	}
	if i := slices.IndexFunc(v.Items, func(item resptest.Value) bool { return item.Text == "databases" }); i >= 0 {
		v.Items = slices.Delete(v.Items, i, i+2)
	}
	v.Items = slices.DeleteFunc(v.Items, func(item resptest.Value) bool { return item.Text == "sanitize-payload" || item.Text == "array" })
	v.Text = strings.NewReplacer(" sanitize-payload", "", " alldbs", "", "User a has", "This user has").Replace(withoutLines(v.Text, "sentinel_tilt_since_seconds:"))
	return v
}

func withoutLines(text, prefix string) string {
	return strings.Join(slices.DeleteFunc(slices.Collect(strings.Lines(text)), func(line string) bool { return strings.HasPrefix(line, prefix) }), "")
}

func sortItems(items []resptest.Value) {
	slices.SortFunc(items, func(a, b resptest.Value) int { return strings.Compare(a.String(), b.String()) })
}

// exchange sends a line and returns all that it brings back, in normal form.
func (s side) exchange(c *resptest.Client, line string) resptest.Value {
	// An unknown command is the one thing that is answered by name in any state.
	// Valkey wants a log-in first, but names a bad option of HELLO, or refuses HELLO to a subscriber.
	last := "end-of-replies"
	if release().IsValkey() {
		last = "hello 2 " + last
	}
	c.Send(s.concrete(line) + "\r\n" + last + "\r\n")
	replies := resptest.Value{Kind: ' ', Items: []resptest.Value{}}
	for {
		v := c.Next()
		if strings.Contains(v.Text, "end-of-replies") || release().IsValkey() && strings.Contains(v.Text, "Can't execute 'hello'") {
			return replies
		}
		if replies.Items = append(replies.Items, s.normal(v)); v.Kind == 0 {
			return replies
		}
	}
}
