package config

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// agentOnlyPrefix starts a line that an agent reads as a directive and redis-sentinel as a comment.
const agentOnlyPrefix = "#@sentineld "

// redisDirectives are the directives that an agent shares with the sentinels of Redis and Valkey.
// All that start with "tls-" are shared too.
const redisDirectives = `acl-pubsub-default aclfile acllog-max-len bind daemonize dir include logfile loglevel maxclients
pidfile port protected-mode rename-command requirepass supervised syslog-enabled syslog-facility syslog-ident
tcp-keepalive timeout unixsocket unixsocketgroup unixsocketperm user`

// redisSentinelDirectives are the shared directives that follow the word "sentinel".
const redisSentinelDirectives = `announce-hostnames announce-ip announce-port auth-pass auth-user client-reconfig-script
config-epoch current-epoch deny-scripts-reconfig down-after-milliseconds failover-timeout known-replica known-sentinel
known-slave leader-epoch master-reboot-down-after-period monitor myid notification-script parallel-syncs rename-command
resolve-hostnames sentinel-pass sentinel-user`

// statement is one directive, as it was read or as it is to be written.
type statement struct {
	at position
	// name is "port" or "sentinel monitor".
	name string
	args []string
	// comment followed the values on the line.
	comment string
	// unquoted is set if a value lacks the quotes that it needs.
	unquoted bool
	// master is the name of the master that the directive is about, if any.
	master string
}

// key is the same for statements that set the same thing.
func (s statement) key() string {
	name, subject := s.name, []string{s.master}
	switch name {
	case "user":
		subject = s.args[:1]
	case "sentinel rename-command":
		subject = append(subject, strings.ToUpper(s.args[1]))
	case "sentinel known-slave", "sentinel known-replica":
		name, subject = "sentinel known-replica", s.args
	case "sentinel known-sentinel", "sentinel proxy":
		subject = s.args
	}
	return name + " " + strings.Join(subject, " ")
}

// knownToRedis reports whether the sentinels of Redis and Valkey know the directive and its value.
func (s statement) knownToRedis() bool {
	if word, isSentinel := strings.CutPrefix(s.name, "sentinel "); isSentinel {
		return slices.Contains(strings.Fields(redisSentinelDirectives), word)
	}
	switch s.name {
	case "tls-verify-names":
		return false
	case "loglevel":
		return slices.Contains([]string{"debug", "verbose", "notice", "warning"}, strings.ToLower(s.args[0]))
	case "log-format":
		return slices.Contains([]string{"legacy", "logfmt"}, strings.ToLower(s.args[0]))
	}
	return strings.HasPrefix(s.name, "tls-") || slices.Contains(strings.Fields(redisDirectives), s.name)
}

// redisArgs returns the values in the one form that Redis takes.
func (s statement) redisArgs() []string {
	switch s.name {
	case "bind":
		return commaSeparated(s.args)
	case "tls-protocols":
		return []string{strings.Join(commaSeparated(s.args), " ")}
	}
	return s.args
}

// text returns whole lines. The comment gets one of its own, because Redis reads none after a value.
func (s statement) text() string {
	var l lines
	if s.comment != "" {
		l.WriteString(commentLine(s.comment))
	}
	if !s.knownToRedis() {
		l.WriteString(agentOnlyPrefix)
	}
	l.add(s.name, s.redisArgs()...)
	return l.String()
}

// safeForRedis reports whether line, from which s was read, can stay as it is.
// It can if redis-sentinel would read it as an agent does, or rightly skip it.
func (s statement) safeForRedis(line string) bool {
	if strings.HasPrefix(strings.TrimLeft(line, " \t"), agentOnlyPrefix) {
		return !s.knownToRedis()
	}
	ascii := !strings.ContainsFunc(line, func(r rune) bool { return r >= utf8.RuneSelf })
	redisSyntax := ascii && !s.unquoted && s.comment == ""
	return redisSyntax && s.knownToRedis() && slices.Equal(s.args, s.redisArgs())
}

// commentLine starts a comment with "#", the only form that Redis reads, and never with agentOnlyPrefix.
func commentLine(comment string) string {
	if !strings.HasPrefix(comment, "#") || strings.HasPrefix(comment, agentOnlyPrefix) {
		return "# " + comment + "\n"
	}
	return comment + "\n"
}

// document is the config file as lines, some of which are replaced. It
// leaves alone what an included file or the command line has set.
type document struct {
	// lines holds the text that stands for each line of the file, and then the new lines.
	lines []string
	// own holds the file's statements by key, and byMaster by the master that they are about.
	own, byMaster map[string][]statement
	// elsewhere holds the keys that are set outside the file, and mastersElsewhere their masters.
	elsewhere, mastersElsewhere map[string]bool
	// written holds the keys that put was called for.
	written map[string]bool
}

func newDocument(l *loader) *document {
	d := &document{
		own: map[string][]statement{}, byMaster: map[string][]statement{},
		elsewhere: map[string]bool{}, mastersElsewhere: map[string]bool{}, written: map[string]bool{},
	}
	for _, key := range l.keptOutside {
		d.elsewhere[key] = true
	}
	original := strings.Split(strings.TrimSuffix(l.text, "\n"), "\n")
	for _, line := range original {
		w := &words{rest: legacySpaces(line)}
		w.skipSpace()
		switch {
		case w.rest == strings.TrimLeft(line, " \t") && !strings.HasPrefix(w.rest, "＃"):
			d.lines = append(d.lines, line+"\n")
		case w.atHash():
			d.lines = append(d.lines, commentLine(w.rest))
		default:
			d.lines = append(d.lines, w.rest+"\n")
		}
	}
	for _, s := range l.statements {
		if s.at.file != l.config.File {
			d.elsewhere[s.key()], d.mastersElsewhere[s.master] = true, true
			continue
		}
		d.own[s.key()], d.byMaster[s.master] = append(d.own[s.key()], s), append(d.byMaster[s.master], s)
		if !s.safeForRedis(original[s.at.line-1]) {
			d.lines[s.at.line-1] = s.text()
		}
	}
	return d
}

// has reports whether the file has a line for what s sets.
func (d *document) has(s statement) bool { return len(d.own[s.key()]) > 0 }

// put makes s the only line for its setting. It replaces the last such line, or else goes at the end of the file.
func (d *document) put(s statement) {
	key := s.key()
	old := d.own[key]
	d.written[key] = true
	switch {
	case d.elsewhere[key]:
	case len(old) == 0:
		s.at.line = len(d.lines) + 1
		d.lines, d.own[key] = append(d.lines, s.text()), []statement{s}
	default:
		last := old[len(old)-1]
		d.erase(old[:len(old)-1]...)
		s.at, s.comment = last.at, last.comment
		if !slices.Equal(s.args, last.args) {
			d.lines[s.at.line-1] = s.text()
		}
		d.own[key] = []statement{s}
	}
}

// drop deletes the lines for what s sets.
func (d *document) drop(s statement) {
	d.erase(d.own[s.key()]...)
	delete(d.own, s.key())
}

func (d *document) erase(statements ...statement) {
	for _, s := range statements {
		d.lines[s.at.line-1] = ""
		if s.comment != "" {
			d.lines[s.at.line-1] = commentLine(s.comment)
		}
	}
}

func (d *document) text() string { return strings.Join(d.lines, "") }
