package fsm

import (
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// minFenceDownAfter is the shortest down-after that leaves time to fence. A
// master shows that its replicas are gone up to two seconds after the cut, and
// the pause must be in place before the majority promotes one of them.
const minFenceDownAfter = 3 * time.Second

const (
	maxMilliseconds = 10 * 365 * 24 * 3600 * 1000 // ten times a period still fits a time.Duration
	maxValueLength  = 4096
	maxRenames      = 64
)

// ErrUnknownOption is returned for an option that is not a replicated setting.
var ErrUnknownOption = errors.New("unknown option")

// Secret is a value that prints as a mask. Convert it to a string to use it.
type Secret string

// String hides the value from format verbs and loggers.
func (Secret) String() string { return "******" }

// GoString hides the value from the %#v verb.
func (s Secret) GoString() string { return s.String() }

// MarshalText keeps every byte of the value, which need not be UTF-8.
func (s Secret) MarshalText() ([]byte, error) {
	return base64.StdEncoding.AppendEncode(nil, []byte(s)), nil
}

// UnmarshalText reads what MarshalText wrote.
func (s *Secret) UnmarshalText(text []byte) error {
	raw, err := base64.StdEncoding.AppendDecode(nil, text)
	*s = Secret(raw)
	return err
}

// Settings are the replicated options of one master.
type Settings struct {
	Quorum          int           `json:"quorum"`
	DownAfter       time.Duration `json:"down_after"`
	FailoverTimeout time.Duration `json:"failover_timeout"`
	ParallelSyncs   int           `json:"parallel_syncs"`
	AuthUser        string        `json:"auth_user,omitempty"`
	AuthPass        Secret        `json:"auth_pass,omitempty"`
	// Renames maps an upper-case command name to the name that the nodes know it by.
	Renames map[string]Secret `json:"renames,omitempty"`
	// RebootDownAfter is how long a restarted master may take to load. Zero is for ever.
	RebootDownAfter time.Duration `json:"reboot_down_after,omitempty"`
	// CrashDownAfter is how long a master's port may refuse connections. Zero leaves it to DownAfter.
	CrashDownAfter time.Duration `json:"crash_down_after,omitempty"`
	// Fence lets an agent without a majority hold the writes of a master without replicas.
	Fence bool `json:"fence,omitempty"`
	// CatchUp bounds the wait for the chosen replica to get the newest writes.
	CatchUp time.Duration `json:"catch_up"`
	// ForgetAfter is how long a replica may be gone before it is dropped. Zero is for ever.
	ForgetAfter time.Duration `json:"forget_after"`
	// WaitForData bounds the wait for a node with the latest data. See [Master.DataWait].
	WaitForData Wait `json:"wait_for_data,omitempty" format:"2" option:"wait-for-data-milliseconds"`
	// SyncReplicas is how many replicas must have a write before a proxy gives its reply. Zero is off.
	SyncReplicas int `json:"sync_replicas,omitempty" format:"2" option:"sync-replicas"`
	// Zones says which addresses lie in which zone. See [Settings.ZoneFor].
	Zones string `json:"zones,omitempty" format:"3" option:"zones"`
	// PreferZone lists the zones in which the master should be, the best first.
	PreferZone string `json:"prefer_zone,omitempty" format:"3" option:"prefer-zone"`
	// SyncOtherZone lets only replicas outside the master's zone count for SyncReplicas.
	SyncOtherZone bool `json:"sync_other_zone,omitempty" format:"3" option:"sync-zone"`
	// FailbackAfter is how long a better node must be in sync to be made the master. Zero is never.
	FailbackAfter time.Duration `json:"failback_after,omitempty" format:"3" option:"failback-after-milliseconds"`
}

// DefaultSettings returns the settings of a master that was only given a quorum.
func DefaultSettings(quorum int) Settings {
	return Settings{
		Quorum:          quorum,
		DownAfter:       30 * time.Second,
		FailoverTimeout: 3 * time.Minute,
		ParallelSyncs:   1,
		CatchUp:         2 * time.Second,
		ForgetAfter:     7 * 24 * time.Hour,
	}
}

// Option is one assignment of SENTINEL SET or of a config file.
type Option struct {
	// Name is the option in lower case, such as "down-after-milliseconds".
	Name string `json:"name"`
	// Key is the command that "rename-command" renames. Other options have none.
	Key   string `json:"key,omitempty"`
	Value Secret `json:"value"`
}

// Set assigns one option. On an error, which says what the option takes and
// never repeats a password, s is unchanged. Call Check after the last one.
func (s *Settings) Set(o Option) error {
	v := string(o.Value)
	if len(v) > maxValueLength || len(o.Key) > maxValueLength {
		return fmt.Errorf("%s takes at most %d bytes", o.Name, maxValueLength)
	}
	switch o.Name {
	case "quorum":
		return setCount(&s.Quorum, o)
	case "parallel-syncs":
		return setCount(&s.ParallelSyncs, o)
	case "down-after-milliseconds":
		return setPeriod(&s.DownAfter, o, 1)
	case "failover-timeout":
		return setPeriod(&s.FailoverTimeout, o, 1)
	case "master-reboot-down-after-period":
		return setPeriod(&s.RebootDownAfter, o, 0)
	case "crash-down-after-milliseconds":
		return setPeriod(&s.CrashDownAfter, o, 0)
	case "catch-up-milliseconds":
		return setPeriod(&s.CatchUp, o, 1)
	case "forget-replica-after-milliseconds":
		return setPeriod(&s.ForgetAfter, o, 0)
	case waitForDataOption:
		wait, err := parseWait(v)
		if err != nil {
			return err
		}
		s.WaitForData = wait
	case syncReplicasOption:
		n, err := strconv.Atoi(v)
		if err != nil || n < 0 || n > MaxReplicas {
			return fmt.Errorf("sync-replicas takes a whole number from 0 to %d, not %.40q", MaxReplicas, v)
		}
		s.SyncReplicas = n
	case "zones":
		return setList(&s.Zones, o, checkZonesItem)
	case "prefer-zone":
		return setList(&s.PreferZone, o, CheckZone)
	case "sync-zone":
		if !strings.EqualFold(v, "any") && !strings.EqualFold(v, "other") {
			return fmt.Errorf("sync-zone takes any or other, not %.40q", v)
		}
		s.SyncOtherZone = strings.EqualFold(v, "other")
	case "failback-after-milliseconds":
		return setPeriod(&s.FailbackAfter, o, 0)
	case "auth-user":
		if !utf8.ValidString(v) {
			return errors.New("auth-user takes UTF-8 text")
		}
		s.AuthUser = v
	case "auth-pass":
		s.AuthPass = o.Value
	case "fence":
		if !strings.EqualFold(v, "yes") && !strings.EqualFold(v, "no") {
			return fmt.Errorf("fence takes yes or no, not %.40q", v)
		}
		s.Fence = strings.EqualFold(v, "yes")
	case "rename-command":
		return s.rename(o.Key, o.Value)
	default:
		return fmt.Errorf("%w %.80q", ErrUnknownOption, o.Name)
	}
	return nil
}

func setCount(field *int, o Option) error {
	n, err := strconv.Atoi(string(o.Value))
	if err != nil || n < 1 || n > math.MaxInt32 {
		return fmt.Errorf("%s takes a whole number of 1 or more, not %.40q", o.Name, string(o.Value))
	}
	*field = n
	return nil
}

func setPeriod(field *time.Duration, o Option, least int64) error {
	ms, err := strconv.ParseInt(string(o.Value), 10, 64)
	if err != nil || ms < least || ms > maxMilliseconds {
		return fmt.Errorf("%s takes whole milliseconds, from %d up to ten years, not %.40q", o.Name, least, string(o.Value))
	}
	*field = time.Duration(ms) * time.Millisecond
	return nil
}

// rename replaces the map, which older states may share. Renaming a command to
// itself removes the entry.
func (s *Settings) rename(command string, to Secret) error {
	if command == "" || to == "" || !utf8.ValidString(command) {
		return errors.New("rename-command takes a command and its new name, neither of them empty")
	}
	renames := map[string]Secret{}
	maps.Copy(renames, s.Renames)
	command = strings.ToUpper(command)
	renames[command] = to
	if strings.EqualFold(command, string(to)) {
		delete(renames, command)
	}
	if len(renames) > maxRenames {
		return fmt.Errorf("a master may have %d renamed commands", maxRenames)
	}
	if len(renames) == 0 {
		renames = nil
	}
	s.Renames = renames
	return nil
}

// Check refuses options that are valid alone but not together.
func (s Settings) Check() error {
	switch {
	case s.Quorum < 1 || s.ParallelSyncs < 1 || min(s.DownAfter, s.FailoverTimeout, s.CatchUp) <= 0:
		return errors.New("quorum, parallel-syncs and the timeouts must be above zero")
	case s.SyncOtherZone && s.SyncReplicas == 0:
		return errors.New("sync-zone other says which replicas count for sync-replicas, which is 0: set both at once, or set sync-zone any")
	case s.Fence && s.DownAfter < minFenceDownAfter:
		return fmt.Errorf("fence needs down-after-milliseconds of %d or more to hold writes in time, and it is %d: raise it or turn fence off",
			minFenceDownAfter.Milliseconds(), s.DownAfter.Milliseconds())
	}
	return nil
}

// Options returns the assignments that produce s, one for every option.
func (s Settings) Options() []Option {
	number := func(name string, n int64) Option {
		return Option{Name: name, Value: Secret(strconv.FormatInt(n, 10))}
	}
	fence := Secret("no")
	if s.Fence {
		fence = "yes"
	}
	syncZone := Secret("any")
	if s.SyncOtherZone {
		syncZone = "other"
	}
	options := []Option{
		number("quorum", int64(s.Quorum)),
		number("down-after-milliseconds", s.DownAfter.Milliseconds()),
		number("failover-timeout", s.FailoverTimeout.Milliseconds()),
		number("parallel-syncs", int64(s.ParallelSyncs)),
		{Name: "auth-user", Value: Secret(s.AuthUser)},
		{Name: "auth-pass", Value: s.AuthPass},
		number("master-reboot-down-after-period", s.RebootDownAfter.Milliseconds()),
		number("crash-down-after-milliseconds", s.CrashDownAfter.Milliseconds()),
		{Name: "fence", Value: fence},
		number("catch-up-milliseconds", s.CatchUp.Milliseconds()),
		number("forget-replica-after-milliseconds", s.ForgetAfter.Milliseconds()),
		{Name: waitForDataOption, Value: Secret(s.WaitForData.String())},
		number(syncReplicasOption, int64(s.SyncReplicas)),
		{Name: "zones", Value: Secret(s.Zones)},
		{Name: "prefer-zone", Value: Secret(s.PreferZone)},
		{Name: "sync-zone", Value: syncZone},
		number("failback-after-milliseconds", s.FailbackAfter.Milliseconds()),
	}
	for _, command := range slices.Sorted(maps.Keys(s.Renames)) {
		options = append(options, Option{Name: "rename-command", Key: command, Value: s.Renames[command]})
	}
	return options
}
