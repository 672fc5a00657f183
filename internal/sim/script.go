package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/plan"
	"sentineld/internal/core/topology"
)

// Script is a story that a test writes out. It has master A with replicas B and C, Redis 7 with AOFs,
// three agents, and a writer. down-after is 5 s, the priorities rise from A to C, and the zones are a, b and c.
type Script struct {
	w     *world
	lines strings.Builder
	heals map[string]func()
}

// NewScript returns a deployment that is in order. A setting is NAME=VALUE, or "run".
func NewScript(settings ...string) (*Script, error) {
	w := &world{random: rand.New(rand.NewPCG(1, 1)), kind: Anything, loadTime: time.Millisecond}
	s, master := &Script{w: w, heals: map[string]func(){}}, fsm.DefaultSettings(2)
	master.DownAfter, w.net.delay = 5*time.Second, 100*time.Microsecond
	for _, setting := range settings {
		if name, value, _ := strings.Cut(setting, "="); name == "run" {
			w.underRun = true
		} else if err := master.Set(fsm.Option{Name: name, Value: fsm.Secret(value)}); err != nil {
			return nil, err
		}
	}
	if master.SyncReplicas > 0 {
		w.kind = Durable
	}
	for i, name := range []string{"A", "B", "C"} {
		n := &node{w: w, host: w.net.newHost(), addr: fsm.Addr{Host: name, Port: i + 1}, major: 7, disk: fsm.DiskAOF, priority: 100 + i, zone: zones[i], syncDelay: time.Second}
		if i > 0 {
			n.configured = w.nodes[0]
		}
		w.nodes = append(w.nodes, n)
		w.agents = append(w.agents, &agent{w: w, id: "s" + strconv.Itoa(i+1), host: w.net.newHost(), rate: 1})
	}
	w.begin(master)
	w.awaitOrder()
	w.script = &s.lines
	return s, nil
}

// Do carries out one command, and returns an error if it is none of these:
//
//	X dies | X is-wiped | X freezes | X is-busy | X returns    trouble for a node, and its end
//	X is-drained | X is-undrained | script agrees|refuses
//	switch [force]                                            an operator's failover
//	pass TIME
//	at MILESTONE COMMAND                                      once the leader reaches that point of a failover
func (s *Script) Do(words []string) error {
	w := s.w
	i := slices.IndexFunc(w.nodes, func(n *node) bool { return n.addr.Host == words[0] })
	switch verb := words[len(words)-1]; {
	case words[0] == "at":
		w.referee.milestone = trigger{at: plan.Milestone(words[1]), do: func() { _ = s.Do(words[2:]) }}
	case words[0] == "pass":
		d, err := time.ParseDuration(verb)
		w.runUntil(w.now + d)
		return err
	case words[0] == "script":
		w.prePromote = verb
	case i >= 0 && strings.HasSuffix(verb, "drained"):
		w.group.leader.propose(fsm.Drain{Host: words[0], End: verb == "is-undrained", Beside: w.group.state.Drained}, time.Second, func(error) {})
	case words[0] == "switch":
		w.group.leader.requestSwitch(topology.Request{Force: verb == "force"})
	case i >= 0 && (verb == "dies" || verb == "is-wiped"):
		s.heals[words[0]] = w.stopNode(w.nodes[i], false, verb == "is-wiped")
	case i >= 0 && verb == "freezes":
		s.heals[words[0]] = w.freeze(w.nodes[i])
	case i >= 0 && verb == "is-busy" && w.nodes[i] == w.master():
		s.heals[words[0]] = runScript(w)
	case verb == "returns" && s.heals[words[0]] != nil:
		s.heals[words[0]]()
	default:
		return fmt.Errorf("no such command: %v", words)
	}
	return nil
}

// Actions returns what the leader has changed since the last call, and any rule that was broken. A line that repeats stands once.
func (s *Script) Actions() []string {
	defer s.lines.Reset()
	lines := slices.Compact(strings.FieldsFunc(s.lines.String(), func(r rune) bool { return r == '\n' }))
	if violation := s.w.referee.Violation; violation != nil {
		lines = append(lines, violation.Error())
	}
	return lines
}

// transcribe leaves out the actions that only look or wait, and the records of what was seen.
func (w *world) transcribe(out plan.Output) {
	if w.script == nil || out.Stage == plan.Recording {
		return
	}
	switch action := out.Action.(type) {
	case plan.Commit:
		what := strings.TrimPrefix(fmt.Sprintf("%T", action.Command), "fsm.")
		if abort, isAbort := action.Command.(fsm.Abort); isAbort {
			what += ": " + abort.Reason
		}
		if authorize, _ := action.Command.(fsm.Authorize); authorize.For != "" {
			what += " for " + string(authorize.For)
		}
		fmt.Fprintf(w.script, "%s: commit %s\n", out.Stage, what)
	case plan.Consult:
		fmt.Fprintf(w.script, "%s: %s from %s to %s\n", out.Stage, action.Cause, action.From.Host, action.To.Host)
	case plan.Send:
		for _, order := range action.Orders {
			fmt.Fprintln(w.script, strings.TrimSpace(fmt.Sprintf("%s: %s %s %s", out.Stage, order.Addr.Host, order.Verb, order.Upstream.Host)))
		}
	}
}
