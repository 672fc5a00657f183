package story

import (
	"slices"
	"time"
)

// way is how an agent comes by its edited file.
type way int

const (
	reloaded way = iota
	restarted
	// A new pod has the file and nothing else.
	newPod
	newPodElsewhere
)

func (a *author) anyWay() way {
	return oneOf(a, reloaded, reloaded, reloaded, restarted, restarted, restarted, newPod, newPodElsewhere)
}

// phase is one change, with a step for each host. A procedure finishes it before the next.
type phase []Step

func (a *author) editAgents(lines ...string) (p phase) {
	for _, agent := range a.shuffled(a.agentsUp) {
		p = append(p, Step{Act: Reload, Agents: []int{agent}, Lines: lines})
	}
	return p
}

func (a *author) tellNodes(command string) (p phase) {
	for _, node := range a.shuffled(a.nodesUp) {
		p = append(p, Step{Act: Send, Nodes: []int{node}, Lines: []string{command}})
	}
	return p
}

// rollOut follows a procedure by the book or with the hosts in any order, and to its end or half way.
func (a *author) rollOut(w way, phases ...phase) {
	steps := slices.Concat(phases...)
	if a.chance(50) {
		steps = a.interleaved(steps)
	}
	if len(steps) > 1 && a.chance(50) {
		steps = steps[:1+a.rand.IntN(len(steps)-1)]
	}
	for _, step := range steps {
		a.apply(w, step)
	}
	a.rest(w)
}

// interleaved returns the steps in any order in which each host still has its own as before.
func (a *author) interleaved(steps []Step) (mixed []Step) {
	for steps = slices.Clone(steps); len(steps) > 0; {
		host := oneOf(a, steps...)
		first := slices.IndexFunc(steps, func(s Step) bool {
			return slices.Equal(s.Nodes, host.Nodes) && slices.Equal(s.Agents, host.Agents)
		})
		mixed = append(mixed, steps[first])
		steps = slices.Delete(steps, first, first+1)
	}
	return mixed
}

// apply adds a step, with a Reload done in the given way, and the time that the next host takes.
func (a *author) apply(w way, step Step) {
	if step.Act != Reload {
		a.add(step)
		a.wait(moment)
		return
	}
	if w != reloaded {
		a.onAgents(Stop, step.Agents...)
		step.Act, step.Empty, step.Moved = Start, w != restarted, w == newPodElsewhere
	}
	a.add(step)
	if step.Empty {
		a.wait(3 * time.Second) // a new sentinel knows the others after their next hello
	} else {
		a.wait(time.Second)
	}
}

// rest lets a change show what it does. After one that was left half way, order may never return.
func (a *author) rest(w way) {
	a.wait(a.long())
	if w == newPod || w == newPodElsewhere {
		a.settle(rest)
	}
}
