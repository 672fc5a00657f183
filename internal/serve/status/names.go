package status

import (
	"fmt"
	"iter"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/serve/api"
)

// nodeKey identifies a node by one of its addresses or by its run ID.
type nodeKey struct {
	addr  fsm.Addr
	runID string
}

// NodeNames tells under which names each node is monitored. It keeps two for a
// node, which is enough to find one that is not the asker's.
type NodeNames map[nodeKey][]string

// NamesOf indexes the nodes of all masters.
func NamesOf(masters iter.Seq[*fsm.Master]) NodeNames {
	index := NodeNames{}
	for m := range masters {
		for _, node := range nodesOf(m) {
			for _, key := range keysOf(node) {
				if names := index[key]; len(names) < 2 && !slices.Contains(names, m.Name) {
					index[key] = append(names, m.Name)
				}
			}
		}
	}
	return index
}

func nodesOf(m *fsm.Master) []fsm.Node {
	nodes := []fsm.Node{m.Node}
	for _, r := range m.Replicas {
		nodes = append(nodes, r.Node)
	}
	return nodes
}

func keysOf(node fsm.Node) []nodeKey {
	keys := []nodeKey{{addr: node.Addr}}
	for _, alias := range node.Aliases {
		keys = append(keys, nodeKey{addr: alias})
	}
	if node.RunID != "" {
		keys = append(keys, nodeKey{runID: node.RunID})
	}
	return keys
}

// other returns another name that has one of m's nodes, and that node's address.
func (index NodeNames) other(m *fsm.Master) (name string, addr fsm.Addr) {
	for _, node := range nodesOf(m) {
		for _, key := range keysOf(node) {
			for _, name := range index[key] {
				if name != m.Name {
					return name, node.Addr
				}
			}
		}
	}
	return "", fsm.Addr{}
}

func (m Master) checkNames(g Group, f *findings) {
	if other, addr := g.Names.other(m.Master); other != "" {
		f.warn(api.SameNodes, fmt.Sprintf("the node at %s is also monitored as %s, and each name is failed over without regard to the other", g.Announce(addr), other),
			"give all clients one of the names, and drop the other, as with `sentineld remove "+max(m.Name, other)+"`")
	}
}
