package story

import (
	"maps"
	"time"
)

// The times within which sentineld promises to regroup.
const (
	regroupInPlace      = 5 * time.Second
	regroupAtNewAddress = 20 * time.Second
)

// Regrouping returns how long the story may leave sentineld without a majority
// while it regroups. That is zero unless half of the agents, or more, lose
// their state or their address, or are down when others do.
func (s Story) Regrouping() time.Duration {
	var longest, bound time.Duration
	down, renewed := map[int]bool{}, map[int]bool{}
	for _, step := range s.Steps {
		switch step.Act {
		case Settle:
			clear(renewed)
			bound = 0
		case Crash, Stop, PowerOff:
			for _, agent := range step.Agents {
				down[agent] = true
				delete(renewed, agent)
			}
		case Start:
			for _, agent := range step.Agents {
				if down[agent] && step.Empty {
					renewed[agent], bound = true, max(bound, regroupInPlace)
				}
				if down[agent] && step.Moved {
					renewed[agent], bound = true, regroupAtNewAddress
				}
				delete(down, agent)
			}
		}
		if 2*(len(down)+len(renewed)) >= s.Agents {
			longest = max(longest, bound)
		}
	}
	return longest
}

// MayLoseEveryCopy reports whether the latest data may be on no running node:
// each node is ended or cut off, with no rest in between to catch up in.
func (s Story) MayLoseEveryCopy() bool {
	down, behind := map[int]bool{}, map[int]bool{}
	for _, step := range s.Steps {
		if step.Act == Settle {
			behind = maps.Clone(down)
		}
		for _, node := range step.Nodes {
			switch step.Act {
			case Crash, Stop, PowerOff:
				down[node], behind[node] = true, true
			case Isolate, IsolateServers, CutFromNodes, LoseLink, SlowSync, Restore:
				behind[node] = true
			case Start:
				delete(down, node)
			}
		}
		if len(behind) == len(s.Nodes) {
			return true
		}
	}
	return false
}
