package config

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	// maxSize bounds a file and all that it includes, in bytes.
	maxSize         = 64 << 20
	maxIncludeDepth = 16
	maxFiles        = 32768
	maxLines        = 1 << 20
	maxValueLength  = 4096
	// maxProblems is the most errors, and the most warnings, that are reported.
	maxProblems = 20
)

// The names under which the program takes the place of a sentinel.
const (
	RedisSentinel  = "redis-sentinel"
	ValkeySentinel = "valkey-sentinel"
)

// Source says where a configuration comes from. Keep it to load again on SIGHUP.
type Source struct {
	// File may be empty.
	File string
	// Program is the name that the process was started under.
	Program string
	// SentinelFlag is set when the command line has --sentinel, as redis-server needs it.
	SentinelFlag bool
	// Observe asks for an agent that only watches.
	Observe bool
	// Overrides apply after the file, in order.
	Overrides []Override
}

// asSentinel reports whether the program was started as a sentinel of Redis or Valkey would be.
func (s Source) asSentinel() bool {
	return s.SentinelFlag || s.Program == RedisSentinel || s.Program == ValkeySentinel
}

// Override is a directive from the command line or the environment.
type Override struct {
	// Origin names it in messages, as in "-port".
	Origin string
	// Words is the line, already split, as in {"port", "26380"}. The lists of
	// "join" and "bind" may be one word with commas.
	Words []string
}

// Load reads and checks a configuration. The error lists the bad lines, each
// with its file, its number and the likely fix, and never holds a secret.
func Load(source Source) (*Config, error) {
	dir, err := os.Getwd()
	if err != nil {
		return nil, fmt.Errorf("cannot find the working directory: %w", err)
	}
	return newLoader(dir).load(source)
}

func (l *loader) load(source Source) (*Config, error) {
	l.config.AsValkey = source.Program == ValkeySentinel
	if source.File != "" {
		l.config.File = l.config.Path(source.File)
		if err := l.readFile(l.config.File); err != nil {
			return nil, err
		}
		l.config.blank = l.lines == 0
		if l.config.blank {
			l.warn(position{file: l.config.File}, "the file holds no directive, so the defaults apply")
		}
	}
	for _, o := range source.Overrides {
		l.at, l.agentOnly = position{file: o.Origin}, false
		l.fail(l.override(o.Words))
	}
	l.finishRewrite(source)
	cfg, err := l.finish()
	if err == nil && source.Observe {
		cfg.forObserving(slices.ContainsFunc(source.Overrides, func(o Override) bool { return o.Words[0] == "port" }))
	}
	return cfg, err
}

// Reload is Load for a running agent, whose configuration is current. It refuses a file that has
// become blank: a failed save looks like that, and accepting it would remove every password.
func Reload(source Source, current *Config) (*Config, error) {
	next, err := Load(source)
	if err == nil && next.blank && !current.blank {
		return nil, fmt.Errorf("%s no longer holds any directive: restore it, or restart the agent if that is meant", next.File)
	}
	return next, err
}

// position is a line of a file, or with line 0 the origin of an override.
type position struct {
	file string
	line int
}

func (p position) String() string {
	if p.line == 0 {
		return p.file
	}
	return fmt.Sprintf("%s:%d", p.file, p.line)
}

// loader is a Config under construction.
type loader struct {
	config        *Config
	top, sentinel map[string]directive
	ignored       map[string]string
	usersOnly     bool

	at position
	// seen holds the last line of each directive.
	seen map[string]position
	// afterSecret is set when the line before held a secret, the rest of which may have wrapped.
	afterSecret bool
	// agentOnly is set while a line that starts with agentOnlyPrefix is read.
	agentOnly bool
	// fromRedis is set for a file that a sentinel has rewritten.
	fromRedis bool
	// open lists the files that are being read, outermost first.
	open               []string
	size, files, lines int

	// text is that of the config file. If it is set beforehand, the file is not read.
	text string
	// statements collects the directives that have been applied, if keepStatements is set.
	statements     []statement
	keepStatements bool
	// agents holds the IDs of the group's members at the last rewrite. The file lists them as known sentinels too.
	agents []string
	// keptOutside holds the keys of the passwords that come from a file or a variable. A rewrite never writes those.
	keptOutside []string

	masters map[string]*fileMaster
	order   []string
	pending []masterLine
	errs    []error
}

func newLoader(dir string) *loader {
	l := &loader{config: defaults(), ignored: ignored(), seen: map[string]position{}, masters: map[string]*fileMaster{}}
	l.config.Dir = dir
	l.top, l.sentinel = l.agentDirectives(), l.sentinelDirectives()
	maps.Copy(l.top, l.accessDirectives())
	maps.Copy(l.top, l.proxyDirectives())
	maps.Copy(l.top, l.rewriteDirectives())
	maps.Copy(l.top, l.config.TLS.directives())
	l.addSecretSources()
	return l
}

func (l *loader) finish() (*Config, error) {
	l.finishMasters()
	if len(l.errs) == 0 { // after a bad line, these checks would only report its consequences
		l.finishAgent()
		l.finishProxies()
		l.finishTLS()
		l.finishAccess()
	}
	if len(l.errs) > 0 {
		return nil, errors.Join(l.errs...)
	}
	return l.config, nil
}

func (l *loader) fail(err error) {
	if err != nil {
		l.failAt(l.at, err)
	}
}

func (l *loader) failAt(at position, err error) {
	if len(l.errs) < maxProblems {
		l.errs = append(l.errs, fmt.Errorf("%s: %w", at, err))
	} else if len(l.errs) == maxProblems {
		l.errs = append(l.errs, errors.New("more errors follow: fix these first"))
	}
}

func (l *loader) warn(at position, message string) {
	if c := l.config; len(c.Warnings) < maxProblems {
		c.Warnings = append(c.Warnings, fmt.Sprintf("%s: %s", at, message))
	} else if len(c.Warnings) == maxProblems {
		c.Warnings = append(c.Warnings, "more warnings follow: fix these to see them")
	}
}

// readFile applies the lines of a file. It returns an error only about the file as a whole.
func (l *loader) readFile(path string) error {
	l.files++
	switch {
	case slices.Contains(l.open, path):
		return fmt.Errorf("%s includes itself", path)
	case len(l.open) > maxIncludeDepth:
		return fmt.Errorf("includes may nest %d deep", maxIncludeDepth)
	case l.files > maxFiles:
		return fmt.Errorf("a configuration may include %d files", maxFiles)
	}
	text, err := l.textOf(path)
	if err != nil {
		return fmt.Errorf("cannot read %s: %w", path, withoutPath(err))
	}
	l.open = append(l.open, path)
	defer func(at position) { l.open, l.at = l.open[:len(l.open)-1], at }(l.at)
	l.readLines(path, text)
	return nil
}

func (l *loader) textOf(path string) (text string, err error) {
	if path != l.config.File {
		return l.readText(path)
	}
	if l.text == "" {
		l.text, err = l.readText(path)
	}
	return l.text, err
}

func (l *loader) readText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, int64(maxSize-l.size)+1))
	if err != nil {
		return "", err
	}
	l.size += len(data)
	if l.size > maxSize {
		return "", fmt.Errorf("a configuration may have %d MiB, with all that it includes", maxSize>>20)
	}
	return decode(data)
}

func (l *loader) readLines(path, text string) {
	number := 0
	l.fromRedis = l.fromRedis || strings.Contains(text, "\n# Generated by CONFIG REWRITE\n")
	for line := range strings.SplitSeq(text, "\n") {
		if len(l.errs) > maxProblems || l.lines > maxLines {
			return
		}
		number++
		l.at = position{path, number}
		l.fail(l.line(line))
	}
}

func (l *loader) line(line string) error {
	w := &words{rest: legacySpaces(line)}
	w.skipSpace()
	w.rest, l.agentOnly = strings.CutPrefix(w.rest, agentOnlyPrefix)
	w.skipSpace()
	if w.atEndOrComment() {
		return nil
	}
	l.lines++
	if l.lines > maxLines {
		return fmt.Errorf("a configuration may have %d directives", maxLines)
	}
	name, d, err := l.lookUp(func() (string, bool) {
		w.skipSpace()
		word, err := w.next(false)
		w.skipSpace()
		return word, err == nil && !w.atEndOrComment()
	})
	l.afterSecret = d.secret || err != nil
	if err != nil || d.set == nil {
		return err
	}
	values := w.rest
	args, err := w.arguments(d, func(rest string) bool { return name == "user" && isHash(rest) })
	malformed := err != nil || len(args) > d.maxArgs
	if whole := unquotedPassword(name, values); whole != nil && l.fromRedis && malformed {
		l.warn(l.at, name+": all the rest of the line is taken for the password: put it in quotes, or redis-sentinel cannot start from this file")
		return l.apply(d, statement{name: name, args: whole, unquoted: true})
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if w.curly {
		l.warn(l.at, `curly quotes were read as straight ones: put " around the value if they are part of it`)
	}
	if d.freeText && slices.ContainsFunc(args, func(arg string) bool { return !utf8.ValidString(arg) }) && !utf8.ValidString(line) {
		l.warn(l.at, name+" has a value that is not UTF-8, and its bytes are used as they are: save the file as UTF-8 if that is not meant")
	}
	return l.apply(d, statement{name: name, args: args, comment: w.rest})
}

// unquotedPassword takes all the rest of a line for its password. The sentinels of Redis 6.2, Redis 7.0
// and Valkey write two directives without the quotes that a password may need. For others it returns nil.
func unquotedPassword(name, values string) []string {
	values = strings.TrimSpace(values)
	master, password, found := strings.Cut(values, " ")
	switch {
	case name == "sentinel sentinel-pass":
		return []string{values}
	case name == "sentinel auth-pass" && found:
		return []string{master, password}
	}
	return nil
}

func (l *loader) override(line []string) error {
	name, d, err := l.lookUp(func() (word string, more bool) {
		if len(line) > 0 {
			word, line = line[0], line[1:]
		}
		return word, true
	})
	l.afterSecret = d.secret
	if err != nil || d.set == nil {
		return err
	}
	return l.apply(d, statement{name: name, args: line})
}

func (l *loader) apply(d directive, s statement) error {
	s.at = l.at
	err := d.apply(s.name, s.args)
	l.seen[s.name] = s.at
	if err == nil && l.keepStatements {
		if d.aboutMaster {
			s.master = s.args[0]
		}
		l.statements = append(l.statements, s)
	}
	return err
}

// lookUp reads the one or two words that name a directive. next also reports
// whether more words follow. A directive that is ignored has no set function.
func (l *loader) lookUp(next func() (word string, more bool)) (string, directive, error) {
	word, more := next()
	name := normalizeName(word)
	if d, ok := l.top[name]; ok {
		return name, d, nil
	}
	if l.usersOnly {
		return "", directive{}, errors.New(`an aclfile holds only lines that start with "user"`)
	}
	if name == "sentinel" {
		word, more = next()
		name = OptionName(normalizeName(word))
		if d, ok := l.sentinel[name]; ok {
			return "sentinel " + name, d, nil
		}
		name = "sentinel " + name
	}
	if why, ok := l.ignored[name]; ok {
		l.warn(l.at, name+" is ignored: "+why)
		return name, directive{secret: name == "masterauth" || name == "primaryauth"}, nil
	}
	if isModuleSetting(name) && more && !l.afterSecret {
		l.warn(l.at, name+" is ignored: it is for a module, and a sentinel loads none")
		return name, directive{}, nil
	}
	return "", directive{}, l.unknown(name, more)
}

// normalizeName undoes what an editor does to a directive's name: capitals and typographic hyphens.
func normalizeName(word string) string {
	return strings.Map(func(r rune) rune {
		if r >= '\u2010' && r <= '\u2015' || r == '\u2212' {
			return '-'
		}
		return r
	}, strings.ToLower(word))
}

// include looks for a relative path in dir, as Redis does, and then beside the including file.
func (l *loader) include(pattern string) error {
	if pattern == "" {
		return errors.New("name a file")
	}
	paths := matches(l.config.Dir, pattern)
	if len(paths) == 0 && len(l.open) > 0 {
		paths = matches(filepath.Dir(l.open[len(l.open)-1]), pattern)
	}
	if len(paths) == 0 && !strings.ContainsAny(pattern, "*?[") {
		paths = []string{l.config.Path(pattern)} // reading it gives the reason
	}
	for _, path := range paths {
		if err := l.readFile(path); err != nil {
			return err
		}
	}
	return nil
}

func matches(dir, pattern string) []string {
	if !filepath.IsAbs(pattern) {
		literal := strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`).Replace(dir)
		pattern = filepath.Join(literal, pattern)
	}
	paths, _ := filepath.Glob(pattern) // a malformed pattern matches nothing
	return paths
}
