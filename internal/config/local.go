package config

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"sentineld/fsm"
)

// ErrUnknownSetting is returned for a name that [Local.Set] or [Scripts.Set] does not know.
var ErrUnknownSetting = errors.New("unknown setting")

// Local holds the settings of one agent that can change while it runs.
type Local struct {
	ResolveHostnames  bool
	AnnounceHostnames bool
	AnnounceIP        string
	AnnouncePort      int
	SentinelUser      string
	SentinelPass      fsm.Secret
	// LogLevel is "debug", "verbose", "notice", "warning" or "nothing".
	LogLevel string

	RequirePass fsm.Secret
	// Users holds the "user" lines and the aclfile. A line for "default" beats RequirePass.
	Users []User
	// AllChannels is "acl-pubsub-default allchannels".
	AllChannels bool

	DenyScriptsReconfig bool
	// Scripts is keyed by master name.
	Scripts map[string]Scripts
}

// Login is a user with a password. An empty user is the default one, and the zero value is no login.
type Login struct {
	User string
	Pass fsm.Secret
}

// PeerLogin returns how this agent logs in to the others. As in Redis, sentinel-user needs sentinel-pass.
func (l *Local) PeerLogin() Login {
	if l.SentinelPass == "" {
		return Login{Pass: l.RequirePass}
	}
	return Login{User: l.SentinelUser, Pass: l.SentinelPass}
}

// User is an ACL user, described in full by its rules.
type User struct {
	Name  string
	Rules []string
}

// String leaves out the rules, which may hold passwords.
func (u User) String() string { return "user " + u.Name }

// Setting is one parameter of SENTINEL CONFIG.
type Setting struct {
	Name, Value string
}

// Settings returns the parameters of SENTINEL CONFIG in Redis's order, with sentinel-pass in clear.
func (l *Local) Settings() []Setting {
	return []Setting{
		{"resolve-hostnames", yesNo(l.ResolveHostnames)},
		{"announce-hostnames", yesNo(l.AnnounceHostnames)},
		{"announce-ip", l.AnnounceIP},
		{"announce-port", strconv.Itoa(l.AnnouncePort)},
		{"sentinel-user", l.SentinelUser},
		{"sentinel-pass", string(l.SentinelPass)},
		{"loglevel", l.LogLevel},
	}
}

// Set assigns one of Settings, named in any case. The error says what the setting takes.
func (l *Local) Set(s Setting) error {
	name := strings.ToLower(s.Name)
	d, ok := l.directives()[name]
	if !ok {
		return ErrUnknownSetting
	}
	if len(s.Value) > maxValueLength {
		return fmt.Errorf("%s takes at most %d bytes", name, maxValueLength)
	}
	return d.apply(name, []string{s.Value})
}

func (l *Local) directives() map[string]directive {
	return map[string]directive{
		"resolve-hostnames":  toggle(&l.ResolveHostnames),
		"announce-hostnames": toggle(&l.AnnounceHostnames),
		"announce-ip":        single("HOST", l.setAnnounceIP),
		"announce-port":      port(&l.AnnouncePort),
		"sentinel-user":      text("USER", &l.SentinelUser),
		"sentinel-pass":      password(&l.SentinelPass),
		"loglevel":           single("debug|verbose|notice|warning|nothing", l.setLogLevel),
	}
}

func (l *Local) setAnnounceIP(host string) error {
	if host != "" {
		if _, err := nodeAddr(host, "1"); err != nil {
			return err
		}
	}
	l.AnnounceIP = host
	return nil
}

// setLogLevel takes hclog's names for the levels as well as Redis's.
func (l *Local) setLogLevel(level string) error {
	switch strings.ToLower(level) {
	case "trace":
		level = "debug"
	case "info":
		level = "notice"
	case "warn", "error":
		level = "warning"
	case "off":
		level = "nothing"
	}
	return choice(&l.LogLevel, "debug", "verbose", "notice", "warning", "nothing").set([]string{level})
}

// Scripts are the programs that this agent runs for one master. Empty is none.
type Scripts struct {
	Notification   string
	ClientReconfig string
	PrePromote     string
}

// Settings returns the scripts under the names that Set takes.
func (s Scripts) Settings() []Setting {
	return []Setting{{"notification-script", s.Notification}, {"client-reconfig-script", s.ClientReconfig}, {"pre-promote-script", s.PrePromote}}
}

// Set assigns one script. It does not look at the file: see [CheckScript].
func (s *Scripts) Set(script Setting) error {
	switch strings.ToLower(script.Name) {
	case "notification-script":
		s.Notification = script.Value
	case "client-reconfig-script":
		s.ClientReconfig = script.Value
	case "pre-promote-script":
		s.PrePromote = script.Value
	default:
		return ErrUnknownSetting
	}
	return nil
}

// CheckScript refuses a path that this user could not run.
func CheckScript(path string) error {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return fmt.Errorf("cannot run %q: %w", path, withoutPath(err))
	case !info.Mode().IsRegular():
		return fmt.Errorf("cannot run %q: it is not a file", path)
	case !executable(path):
		return fmt.Errorf("cannot run %q: make it executable with chmod +x", path)
	}
	return nil
}
