package config

import (
	"fmt"
	"io"
	"os"
	"strings"

	"sentineld/fsm"
)

// ReadSecret returns the password in a file: its bytes, without a byte-order mark and line ends at its end.
func ReadSecret(path string) (fsm.Secret, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", path, withoutPath(err))
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, 2*maxValueLength))
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", path, withoutPath(err))
	}
	secret := strings.TrimRight(strings.TrimPrefix(string(data), "\ufeff"), "\r\n")
	switch {
	case secret == "":
		// A file that is being replaced looks like this, and no password would open the port to everybody.
		return "", fmt.Errorf("%s is empty: put the password into it", path)
	case len(secret) > maxValueLength || strings.ContainsAny(secret, "\x00\r\n"):
		return "", fmt.Errorf("%s must hold the password alone: one line of UTF-8, of %d bytes at most", path, maxValueLength)
	}
	return fsm.Secret(secret), nil
}

// secretFromEnvironment does not repeat the variable's name, which may be the password by mistake.
func secretFromEnvironment(variable string) (fsm.Secret, error) {
	secret := os.Getenv(variable)
	if secret == "" || len(secret) > maxValueLength {
		return "", fmt.Errorf("the environment variable is not set, is empty, or has over %d bytes: write its name without a $", maxValueLength)
	}
	return fsm.Secret(secret), nil
}

// addSecretSources gives each directive that takes a password two more forms, which name a file or a variable in its place.
func (l *loader) addSecretSources() {
	fromFile := func(path string) (fsm.Secret, error) { return ReadSecret(l.config.Path(path)) }
	add := func(table map[string]directive, name string) {
		table[name+"-file"] = l.secretSource(name, table[name], "FILE", fromFile)
		table[name+"-env"] = l.secretSource(name, table[name], "VARIABLE", secretFromEnvironment)
	}
	add(l.top, "requirepass")
	add(l.sentinel, "sentinel-pass")
	add(l.sentinel, "auth-pass")
}

func (l *loader) secretSource(name string, plain directive, usage string, read func(string) (fsm.Secret, error)) directive {
	d := plain
	d.usage = strings.Replace(plain.usage, "PASSWORD", usage, 1)
	d.set = func(args []string) error {
		subject, source := args[:len(args)-1:len(args)-1], args[len(args)-1]
		secret, err := read(source)
		if err != nil {
			return err
		}
		l.keptOutside = append(l.keptOutside, statement{name: "sentinel " + name, master: strings.Join(subject, "")}.key())
		return plain.set(append(subject, string(secret)))
	}
	return d
}
