package observe

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"sentineld/fsm"
)

// NeverLinked is the LinkDown of a replica that has had no master since it started.
const NeverLinked = -time.Second

// Info is what a node said in reply to INFO. It never changes.
type Info struct {
	Text string
	// At is when the node was asked.
	At time.Time

	RunID      string
	Major      int
	Server     Server
	ConfigFile string
	// Zone is Valkey's availability-zone.
	Zone string
	// Uptime, like LinkDown, is by the node's own clock, which may step. An [Observation] has the times to judge by.
	Uptime  time.Duration
	Loading bool
	// Progress counts the bytes of the load or the full sync under way.
	Progress int64
	AOF      bool
	// AOFBase is the size of the AOF's base file. LoadedKeys is how many keys the
	// node read when it last loaded an RDB file, and zero before Redis 7.
	AOFBase, LoadedKeys int64
	Clients             int
	// Keys counts all databases.
	Keys int64
	// Saved is set once the process has written an RDB file. Unsaved counts the changes since then, or since its start.
	Saved   bool
	Unsaved int64

	IsMaster bool
	// ReplID names the node's history, which has reached Offset. Up to ForkOffset
	// it was the history ReplID2, if that is set. A replica's Offset is what it has applied.
	ReplID, ReplID2    string
	Offset, ForkOffset int64
	// HasBacklog is false on a master that will change ReplID when a replica attaches.
	HasBacklog  bool
	BacklogSize int64
	// HandingOver is set while Redis's own FAILOVER command is at work.
	HandingOver bool
	Replicas    []Attached
	// Syncs counts the links that replicas have made to the node, with a full or a partial sync.
	Syncs int64
	// FullSyncs counts those of them that needed all the data.
	FullSyncs int64

	// Upstream is the node that a replica follows. Its port is zero on a parked node.
	Upstream fsm.Addr
	LinkUp   bool
	Syncing  bool
	// LostPlace is set on a replica that has dropped its data for a full sync, or is about to.
	LostPlace bool
	// LinkDown is how long the link had been down at At, in whole seconds.
	LinkDown time.Duration
	// LinkIdle is how long a link that is up had carried nothing.
	LinkIdle time.Duration
	Priority int
	Hidden   bool
	// Writable is replica-read-only no, which only a replica reports.
	Writable bool
}

// Attached is a replica as its upstream lists it.
type Attached struct {
	Addr   fsm.Addr
	Online bool
	// Lag is the time since it acknowledged Offset, in whole seconds.
	Lag    time.Duration
	Offset int64
}

// Parked reports whether the node was made read-only for a switch, as a replica of port 0.
func (i *Info) Parked() bool { return !i.IsMaster && i.Upstream.Port == 0 }

// HasLinked reports whether a replica has had a link since its process started.
func (i *Info) HasLinked() bool { return !i.IsMaster && (i.LinkUp || i.LinkDown != NeverLinked) }

// Applied sets how far a replica has come, from its slave_repl_offset. Offset must hold its master_repl_offset.
// From the start of a full sync the first says 1 and the second stands still, but the data goes only when the load begins.
func (i *Info) Applied(offset int64) {
	stillWhole := offset <= 1 && i.Keys > 0 && !i.Loading
	if offset < i.Offset && !stillWhole {
		i.Offset, i.LostPlace = offset, offset <= 1
	}
}

// Written reports whether the process may have taken a write.
func (i *Info) Written() bool { return i.Unsaved > 0 || i.Saved }

var errNotRedis = errors.New("its INFO has no run_id or role: it is not a Redis data node")

// ParseInfo reads an INFO reply. Fields that are malformed count as absent.
func ParseInfo(text string, at time.Time) (*Info, error) {
	info := &Info{Text: text, At: at, Priority: fsm.DefaultPriority}
	var role, applied, clock, uptime, lastSave string
	for line := range strings.Lines(text) {
		key, value, _ := strings.Cut(strings.TrimRight(line, "\r\n"), ":")
		switch key {
		case "role":
			role = value
		case "slave_repl_offset":
			applied = value
		case "server_time_usec":
			clock = value
		case "uptime_in_seconds":
			uptime = value
		case "rdb_last_save_time":
			lastSave = value
		default:
			info.set(key, value)
		}
	}
	if info.RunID == "" || role != "master" && role != "slave" {
		return nil, errNotRedis
	}
	info.IsMaster = role == "master"
	if applied != "" {
		info.Applied(number(applied))
	}
	// Until its first save, a process gives the time of its start as that of the last one.
	// The clock may have stepped back in between.
	afterStart := number(lastSave) - (time.UnixMicro(number(clock)).Unix() - number(uptime))
	info.Saved = clock != "" && lastSave != "" && max(afterStart, -afterStart) > 1
	info.Uptime = seconds(uptime)
	if addr, err := fsm.NewAddr(info.Upstream.Host, max(info.Upstream.Port, 1)); err == nil {
		info.Upstream.Host = addr.Host
	} else if info.Upstream.Host != "" {
		info.Upstream.Host = "invalid"
	}
	return info, nil
}

func (i *Info) set(key, value string) {
	switch key {
	case "connected_clients":
		i.Clients = int(number(value))
	case "run_id":
		i.RunID = identifier(value)
	case "redis_version":
		major, _, _ := strings.Cut(value, ".")
		i.Major = int(number(major))
		if i.Server.Name == "" {
			i.Server = Server{Name: "redis", Version: release(value)}
		}
	case "valkey_version":
		i.Server = Server{Name: "valkey", Version: release(value)}
	case "master_last_io_seconds_ago":
		i.LinkIdle = max(seconds(value), 0)
	case "config_file":
		i.ConfigFile = strings.Clone(strings.ToValidUTF8(value[:min(len(value), 1024)], "?"))
	case "loading_loaded_bytes", "master_sync_read_bytes":
		i.Progress += number(value)
	case "availability_zone":
		if fsm.CheckZone(value) == nil {
			i.Zone = value
		}
	case "repl_backlog_size":
		i.BacklogSize = number(value)
	case "loading", "async_loading":
		i.Loading = i.Loading || value == "1"
	case "aof_enabled":
		i.AOF = value == "1"
	case "aof_base_size":
		i.AOFBase = number(value)
	case "rdb_last_load_keys_loaded":
		i.LoadedKeys = number(value)
	case "master_replid":
		i.ReplID = identifier(value)
	case "master_replid2":
		i.ReplID2 = identifier(value)
	case "master_repl_offset":
		i.Offset = number(value)
	case "second_repl_offset":
		i.ForkOffset = number(value) - 1
	case "sync_full":
		i.FullSyncs = number(value)
		i.Syncs += i.FullSyncs
	case "sync_partial_ok":
		i.Syncs += number(value)
	case "repl_backlog_active":
		i.HasBacklog = value == "1"
	case "master_failover_state":
		i.HandingOver = value != "no-failover"
	case "master_host":
		i.Upstream.Host = value
	case "master_port":
		i.Upstream.Port = int(min(max(number(value), 0), 65535))
	case "master_link_status":
		i.LinkUp = value == "up"
	case "master_sync_in_progress":
		i.Syncing = value == "1"
	case "master_link_down_since_seconds":
		i.LinkDown = seconds(value)
	case "slave_priority":
		i.Priority = int(min(max(number(value), 0), 1<<31-1))
	case "slave_read_only":
		i.Writable = value == "0"
	case "rdb_changes_since_last_save":
		i.Unsaved = number(value)
	case "replica_announced":
		i.Hidden = value == "0"
	default:
		if numbered(key, "slave") {
			i.addReplica(value)
		} else if numbered(key, "db") {
			i.Keys += number(field(value, "keys"))
		}
	}
}

func (i *Info) addReplica(value string) {
	addr, err := fsm.NewAddr(strings.Clone(field(value, "ip")), int(number(field(value, "port"))))
	if err == nil && len(i.Replicas) < fsm.MaxReplicas {
		online := field(value, "state") == "online"
		i.Replicas = append(i.Replicas, Attached{Addr: addr, Online: online, Lag: seconds(field(value, "lag")), Offset: number(field(value, "offset"))})
	}
}

// identifier returns a copy of a run ID or replication ID, or nothing if it is all zeros or not one.
func identifier(value string) string {
	if len(value) > 64 || strings.Trim(value, "0") == "" || strings.Trim(value, "0123456789abcdef") != "" {
		return ""
	}
	return strings.Clone(value)
}

func numbered(key, prefix string) bool {
	digits, ok := strings.CutPrefix(key, prefix)
	return ok && digits != "" && strings.Trim(digits, "0123456789") == ""
}

// field returns one value from a list such as "keys=1,expires=0".
func field(list, name string) string {
	for pair := range strings.SplitSeq(list, ",") {
		if key, value, _ := strings.Cut(pair, "="); key == name {
			return value
		}
	}
	return ""
}

func number(digits string) int64 {
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil {
		return 0
	}
	return n
}

// seconds keeps -1, which stands for never. Any other span below zero comes from a clock that has stepped back.
func seconds(digits string) time.Duration {
	if digits == "-1" {
		return NeverLinked
	}
	return time.Duration(min(max(number(digits), 0), 1<<31)) * time.Second
}
