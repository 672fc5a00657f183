package fsm

import (
	"fmt"
	"strconv"
)

// Event is a message for subscribers, in Redis Sentinel's vocabulary.
type Event struct {
	// Type is one of the Event constants, such as [EventODown].
	Type string
	// Master and MasterAddr are empty for an event about the group.
	Master     string
	MasterAddr Addr
	// Role is "master", "slave" or "sentinel". Addr, and ID for a sentinel,
	// name the subject when it is not the master.
	Role string
	Addr Addr
	ID   string
	// From is the former master, on "+switch-master" alone.
	From   Addr
	Detail string
}

// Payload formats the event as Redis Sentinel does. show gives the form in
// which each address is announced.
func (e Event) Payload(show func(Addr) Addr) string {
	fields := func(a Addr) string {
		a = show(a)
		return a.Host + " " + strconv.Itoa(a.Port)
	}
	var text string
	switch {
	case e.Master == "":
		return e.Detail
	case !e.From.IsZero():
		return e.Master + " " + fields(e.From) + " " + fields(e.MasterAddr)
	case e.Role == "master":
		text = "master " + e.Master + " " + fields(e.MasterAddr)
	default:
		name := e.ID
		if name == "" {
			name = show(e.Addr).String()
		}
		text = e.Role + " " + name + " " + fields(e.Addr) + " @ " + e.Master + " " + fields(e.MasterAddr)
	}
	if e.Detail != "" {
		text += " " + e.Detail
	}
	return text
}

// Event returns an event about the master.
func (m *Master) Event(typ, detail string) Event {
	return Event{Type: typ, Master: m.Name, MasterAddr: m.Addr, Role: "master", Detail: detail}
}

// ReplicaEvent returns an event about the replica at addr.
func (m *Master) ReplicaEvent(typ string, addr Addr) Event {
	return Event{Type: typ, Master: m.Name, MasterAddr: m.Addr, Role: "slave", Addr: addr}
}

// SentinelEvent returns an event about another watcher of the master.
func (m *Master) SentinelEvent(typ string, s Sentinel) Event {
	return Event{Type: typ, Master: m.Name, MasterAddr: m.Addr, Role: "sentinel", Addr: s.Addr, ID: s.ID}
}

// during names the master by the address that the failover started from, as
// Redis Sentinel does up to "+failover-end".
func (e Event) during(f *Failover) Event {
	e.MasterAddr = f.From
	return e
}

func epochEvent(epoch uint64) Event {
	return Event{Type: EventNewEpoch, Detail: strconv.FormatUint(epoch, 10)}
}

func (m *Master) monitorEvent() Event {
	return m.Event(EventMonitor, fmt.Sprintf("quorum %d", m.Settings.Quorum))
}

func (m *Master) switchEvents(from Addr) []Event {
	return append([]Event{{Type: EventSwitchMaster, Master: m.Name, MasterAddr: m.Addr, From: from}}, m.replicaEvents()...)
}

func (m *Master) replicaEvents() []Event {
	events := make([]Event, len(m.Replicas))
	for i, r := range m.Replicas {
		events[i] = m.ReplicaEvent(EventReplica, r.Addr)
	}
	return events
}
