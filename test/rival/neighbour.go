//go:build netns

package main

import (
	"fmt"
	"time"

	"sentineld/test/netns"
	"sentineld/test/rival/story"
)

// neighbourKey marks the data of the second deployment.
const neighbourKey = "neighbour"

// neighbour is a second deployment under the same product, on one host.
type neighbour struct {
	host          *netns.Host
	nodes, agents []*member
}

func (p *play) deployNeighbourNodes() {
	p.neighbour = &neighbour{host: p.addHost("neighbour")}
	if p.story.SharedMaster {
		p.shared = p.newNode("shared", p.neighbour.host, 7000)
		p.shared.launch()
	}
	master := p.addNeighbourNode(p.neighbour.host, 7001)
	master.Must("SET", neighbourKey, 1)
	p.awaitLink(p.addNeighbourNode(p.neighbour.host, 7002))
}

// neighbourMaster returns "host port" of the neighbour's master, or nothing before it has one.
func (p *play) neighbourMaster() string {
	for _, m := range p.neighbour.nodes {
		if m.Info("replication")["role"] == "master" {
			return m.HostPort()
		}
	}
	return ""
}

func (p *play) addNeighbourNode(host *netns.Host, port int) *member {
	m := p.newNode(fmt.Sprint("next-node", len(p.neighbour.nodes)), host, port)
	if master := p.neighbourMaster(); master != "" {
		m.Config = []string{"replicaof " + master}
	}
	m.write()
	p.restartNode(m, story.Step{})
	p.neighbour.nodes = append(p.neighbour.nodes, m)
	return m
}

func (p *play) addNeighbourAgent(host *netns.Host, port int) {
	m := p.newAgent(fmt.Sprint("next-agent", len(p.neighbour.agents)), host, port)
	p.configureAgent(m, p.neighbourMaster())
	m.launch()
	p.observer.watchAgent(m, true)
	p.neighbour.agents = append(p.neighbour.agents, m)
}

func (p *play) startNeighbourAgents() {
	for i := range 3 {
		p.addNeighbourAgent(p.neighbour.host, 27001+i)
	}
}

func (p *play) switchNeighbour() {
	p.await(15*time.Second, 0, func() string {
		if err := p.neighbour.agents[0].Do("SENTINEL", "FAILOVER", masterName).Err(); err != nil {
			return err.Error()
		}
		return ""
	})
	p.await(15*time.Second, 0, func() string {
		if p.neighbour.nodes[0].Info("replication")["master_link_status"] != "up" {
			return "the neighbour's old master does not follow the new one"
		}
		return ""
	})
}

func (p *play) reuseForNode(dead *member) { p.addNeighbourNode(dead.host, dead.Port) }

func (p *play) reuseForAgent(dead *member) { p.addNeighbourAgent(dead.host, dead.Port) }
