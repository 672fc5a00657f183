package topology

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

func at(name string) fsm.Addr { return fsm.Addr{Host: name, Port: 1} }

// scene is one agent's view of some nodes, for a story to change.
type scene struct {
	t     *testing.T
	now   time.Time
	m     *fsm.Master
	nodes map[string]*node
	seen  observe.Observations
	runs  int
	// Other agents vote that the master lost data, or are late to withdraw their votes that it is down.
	accused, late bool
	// outvoted keeps this agent's verdict from being a quorum. other is another name, or nil.
	outvoted bool
	other    *fsm.Master
}

type node struct {
	info              observe.Info
	setup             observe.Setup
	started, linkLost time.Time
	// err is its answer to a ping, since failing.
	err     error
	failing time.Time
}

// newScene has master A and its replicas B and C, with RDB snapshots, in sync at offset 100 of the
// history "now", which came after "old". down-after is 5 s and failover-timeout one minute.
func newScene(t *testing.T) *scene {
	s := &scene{t: t, now: time.Unix(1e9, 0), m: fsm.NewMaster("m", at("A"), fsm.DefaultSettings(1)), nodes: map[string]*node{}, seen: observe.Observations{}}
	s.m.Settings.DownAfter, s.m.Settings.FailoverTimeout, s.m.Lineage = 5*time.Second, time.Minute, []string{"old", "now"}
	for _, name := range []string{"A", "B", "C"} {
		s.start(name, "id=now", "offset=100", "keys=10")
		known := fsm.Node{Addr: at(name), RunID: s.nodes[name].info.RunID, ConfigFile: name, Priority: 100, Disk: fsm.DiskRDB}
		if s.nodes[name].started = s.now.Add(-time.Hour); name == "A" {
			s.m.Node = known
			continue
		}
		s.set(name, "link=up")
		s.m.Replicas = append(s.m.Replicas, fsm.Replica{Node: known})
	}
	s.look()
	s.do([]string{"pass", "1s"})
	return s
}

func (s *scene) view() View {
	scope := Scope{Same: func(a, b fsm.Addr) bool { return a == b }}
	if s.other != nil {
		scope.State, _ = fsm.New().Apply(fsm.Entry{Command: fsm.Import{Masters: []*fsm.Master{s.other}}})
	}
	return New(s.m, s.seen, scope, s.now)
}

func (s *scene) replica(name string) *fsm.Replica {
	return &s.m.Replicas[slices.IndexFunc(s.m.Replicas, func(r fsm.Replica) bool { return r.Addr == at(name) })]
}

// do carries out one command. Then the agent looks at every node.
//
//	X dies|freezes|cannot-save  X stops answering, or answers PING with an error
//	X starts FIELD...           a new process: empty, A a master and the others its replicas, unless the fields differ
//	X has FIELD...              the same process changes
//	X was away|gone|stale|master|origin|unknown|forgotten|failed   the group's record of a replica
//	A was accepted|accused      the group has taken its new process, or other agents vote against that
//	promise K | close FLOOR     sync-replicas is K, with B and C as confirmers; a failover has closed the promise
//	run | X exits | X leaves    the nodes are under `sentineld run`, which reports an end or a shutdown
//	pass TIME | set OPTION VALUE | pause | resume | votes stand|differ | agent restarts | agent knows-nothing
//	other ID...                 another name has that history
func (s *scene) do(words []string) {
	switch first, rest := words[0], words[1:]; {
	case first == "pass":
		s.pass(rest[0])
	case first == "set":
		if err := s.m.Settings.Set(fsm.Option{Name: rest[0], Value: fsm.Secret(rest[1])}); err != nil {
			s.t.Fatal(err)
		}
	case first == "promise":
		s.promise(rest[0])
	case first == "close":
		floor, _ := strconv.ParseInt(rest[0], 10, 64)
		s.m.Promise = fsm.Promise{ReplID: "now", Floor: floor}
	case first == "pause" || first == "resume":
		s.m.Paused = first == "pause"
	case first == "run":
		s.m.Run.Used = true
	case rest[0] == "exits":
		s.stop(first)
		if first == "A" {
			s.m.Run.Stopped = fsm.At(s.now)
		}
	case rest[0] == "leaves":
		s.m.Run.Leaving = append(s.m.Run.Leaving, s.nodes[first].info.RunID)
	case first == "votes":
		s.late, s.outvoted = rest[0] == "stand", rest[0] == "differ"
	case first == "other":
		s.other = fsm.NewMaster("other", at("Z"), fsm.DefaultSettings(1))
		s.other.Lineage = rest
	case first == "agent":
		s.seen, s.m.Votes, s.m.ODownSince = observe.Observations{}, nil, 0
		if rest[0] == "knows-nothing" {
			s.m.RunID, s.m.Lineage, s.m.Disk = "", nil, fsm.DiskUnknown
			for i, r := range s.m.Replicas {
				s.m.Replicas[i] = fsm.Replica{Node: fsm.NewNode(r.Addr)}
			}
		}
	case rest[0] == "dies":
		s.stop(first)
	case rest[0] == "freezes":
		s.nodes[first].err, s.nodes[first].failing = os.ErrDeadlineExceeded, s.now
	case rest[0] == "cannot-save":
		s.nodes[first].err, s.nodes[first].failing = observe.Refusal("MISCONF"), s.now
	case rest[0] == "starts":
		s.start(first, rest[1:]...)
	case rest[0] == "has":
		s.set(first, rest[1:]...)
	case rest[0] == "was" && rest[1] == "accepted":
		s.m.RunID = s.nodes[first].info.RunID
	case rest[0] == "was" && rest[1] == "accused":
		s.accused = true
	case rest[0] == "was":
		s.record(first, rest[1])
	default:
		s.t.Fatalf("no such command: %v", words)
	}
	s.look()
}

func (s *scene) promise(count string) {
	need, _ := strconv.Atoi(count)
	s.m.Settings.SyncReplicas, s.m.Promise = need, fsm.Promise{ReplID: "now", Floor: 50, Need: need, Least: need}
	for _, r := range s.m.Replicas {
		s.set("A", "feeds="+r.Addr.Host)
		s.m.Promise.Confirmers = append(s.m.Promise.Confirmers, fsm.Confirmer{Addr: r.Addr, RunID: r.RunID, Listed: r.Addr})
	}
}

func (s *scene) pass(length string) {
	d, err := time.ParseDuration(length)
	if err != nil {
		s.t.Fatal(err)
	}
	for range d / time.Second {
		s.now = s.now.Add(time.Second)
		s.look()
	}
}

func (s *scene) record(name, what string) {
	switch r := s.replica(name); what {
	case "away":
		r.Away = true
	case "gone":
		r.GoneSince = fsm.At(s.now)
	case "stale":
		r.Stale = true
	case "master":
		r.Former, r.Away = true, true
	case "origin":
		s.m.Origin = r.Addr
	case "unknown":
		r.Node = fsm.NewNode(r.Addr)
	case "failed":
		s.m.History = append(s.m.History, &fsm.Failover{Epoch: 1, From: s.m.Addr, To: r.Addr, Stamps: []fsm.Stamp{{Step: fsm.StepAborted, At: fsm.At(s.now)}}})
	case "forgotten":
		s.m.History = append(s.m.History, &fsm.Failover{From: r.Addr, Stamps: []fsm.Stamp{{Step: fsm.StepEnded}}})
		s.m.Replicas = slices.DeleteFunc(s.m.Replicas, func(r fsm.Replica) bool { return r.Addr == at(name) })
	default:
		s.t.Fatalf("no such record: %s", what)
	}
}

func (s *scene) stop(name string) {
	s.nodes[name].err, s.nodes[name].failing = syscall.ECONNREFUSED, s.now
	for other, n := range s.nodes {
		if n.info.Upstream == at(name) && n.info.LinkUp {
			s.set(other, "link=down")
		}
	}
}

func (s *scene) start(name string, fields ...string) {
	n := &node{started: s.now, setup: observe.Setup{Snapshots: fsm.DiskRDB}}
	s.runs++
	n.info = observe.Info{RunID: fmt.Sprint("run", s.runs), ReplID: fmt.Sprint("own", s.runs), Major: 7, ConfigFile: name, Priority: 100, IsMaster: true}
	if old := s.nodes[name]; old != nil {
		s.stop(name)
		n.setup, n.info.AOF, n.info.Major = old.setup, old.info.AOF, old.info.Major
	}
	s.nodes[name] = n
	if name != "A" {
		s.set(name, "follows=A")
	}
	s.set(name, fields...)
}

func (s *scene) set(name string, fields ...string) {
	n := s.nodes[name]
	info := &n.info
	for _, field := range fields {
		key, value, _ := strings.Cut(field, "=")
		number, _ := strconv.ParseInt(value, 10, 64)
		switch key {
		case "master":
			info.IsMaster, info.Upstream, info.LinkUp, n.linkLost = true, fsm.Addr{}, false, time.Time{}
		case "promoted":
			s.set(name, "master")
			info.ReplID, info.ReplID2, info.ForkOffset = "promoted"+name, info.ReplID, info.Offset
		case "parked":
			info.IsMaster, info.Upstream = false, fsm.Addr{Host: "127.0.0.1"}
			s.set(name, "link=down")
		case "follows":
			info.IsMaster, info.Upstream = false, at(value)
		case "standby":
			info.IsMaster, info.Upstream = false, fsm.Addr{Host: "127.0.0.1"}
		case "feeds":
			info.Replicas = append(slices.Clip(info.Replicas), observe.Attached{Addr: at(value), Online: true})
		case "link":
			info.LinkUp, n.linkLost = value == "up", s.now
		case "rdb": // HISTORY:OFFSET of the file that it loaded
			id, offset, _ := strings.Cut(value, ":")
			s.set(name, "offset="+offset, "keys=10")
			info.LoadedKeys = 10
			if !info.IsMaster {
				info.ReplID = id
			} else if info.Major >= 7 {
				info.ReplID2, info.ForkOffset = id, info.Offset
			}
		case "aof": // the keys that it loaded
			info.AOF, info.AOFBase, info.Keys = true, 89, number
		case "disk":
			info.AOF, n.setup.Snapshots = value == "aof", map[string]fsm.Disk{"none": fsm.DiskNone, "rdb": fsm.DiskRDB}[value]
		case "id":
			info.ReplID = value
		case "process":
			info.RunID = s.nodes[value].info.RunID
		case "config":
			info.ConfigFile = value
		case "offset":
			info.Offset = number
		case "keys":
			info.Keys = number
		case "writes":
			info.Keys, info.Unsaved = info.Keys+number, number
		case "priority":
			info.Priority = int(number)
		case "redis":
			info.Major = int(number)
		case "lost-place":
			info.Applied(1)
		case "progress":
			info.Progress = number
		case "loading":
			info.Loading = value != "no"
		default:
			s.t.Fatalf("no such field: %s", field)
		}
	}
}

// look does the monitor's job, and casts the one vote that the quorum takes.
func (s *scene) look() {
	for name, n := range s.nodes {
		o := s.seen[at(name)]
		if o.Err = n.err; n.err == nil || observe.Impaired(n.err) {
			info := n.info
			info.At, info.Uptime, info.LinkDown = s.now, s.now.Sub(n.started), observe.NeverLinked
			if !n.linkLost.IsZero() {
				info.LinkDown = s.now.Sub(n.linkLost)
			}
			o.Learn(&info, s.now, s.m.Paused)
			o.Setup, o.Down = n.setup, ""
		}
		if n.err != nil && s.now.Sub(n.failing) >= s.m.Settings.DownAfter {
			o.Down = fsm.CauseDown
		}
		if o.Unanswered = n.failing; n.err == nil {
			o.Unanswered = time.Time{}
		}
		s.seen[at(name)] = o
	}
	master := s.seen[s.m.Addr]
	wrongRole := master.Current() != nil && !master.Info.IsMaster && s.now.Sub(master.RoleSince) >= s.m.Settings.DownAfter
	cause := fsm.CauseDown
	switch {
	case s.outvoted && s.view().DataLoss() != NoLoss:
		if master.Down = fsm.CauseDataLoss; master.DownSince.IsZero() {
			master.DownSince = s.now
		}
		s.seen[s.m.Addr] = master
		return
	case s.accused || s.view().DataLoss() != NoLoss:
		cause = fsm.CauseDataLoss
	case master.Down == "" && s.m.Run.Stopped == 0 && !wrongRole && !s.late:
		s.m.Votes, s.m.ODownSince = nil, 0
		return
	}
	s.m.Votes, s.m.ODownSince = []fsm.Vote{{Cause: cause}}, cmp.Or(s.m.ODownSince, fsm.At(s.now))
}
