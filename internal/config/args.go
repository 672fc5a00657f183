package config

import (
	"errors"
	"slices"
	"strings"
)

// ParseArgs reads redis-sentinel's arguments, given without the program's name:
// a file, then any number of "--directive value...". Load checks the directives.
func ParseArgs(args []string) (Source, error) {
	source := Source{SentinelFlag: slices.Contains(args, "--sentinel")}
	if startsWithSentinelAndFile(args) {
		args = args[1:]
	}
	if len(args) > 0 && !isOption(args[0]) {
		source.File, args = args[0], args[1:]
		if source.File == "" || source.File == "-" {
			return source, errors.New("name a config file: an agent cannot read one from standard input, because SIGHUP reads it again")
		}
	}
	for len(args) > 0 {
		if !isOption(args[0]) {
			return source, errors.New(`only "--directive value" may follow the file; flags with one dash need "sentineld agent"`)
		}
		line, err := optionWords(args[0][2:])
		if err != nil {
			return source, err
		}
		for args = args[1:]; len(args) > 0 && continuesLine(line, args[0]); args = args[1:] {
			line = append(line, args[0])
		}
		if line[0] == "sentinel" && len(line) == 2 {
			if line, err = split("sentinel " + line[1]); err != nil {
				return source, err
			}
		}
		if line[0] != "sentinel" || len(line) > 1 {
			source.Overrides = append(source.Overrides, Override{Origin: "the command line", Words: line})
		}
	}
	return source, nil
}

// startsWithSentinelAndFile tells "redis-server --sentinel FILE" from "--sentinel monitor NAME ...".
func startsWithSentinelAndFile(args []string) bool {
	if len(args) < 2 || args[0] != "--sentinel" {
		return false
	}
	oneWord := !isOption(args[1]) && !strings.Contains(args[1], " ")
	return oneWord && (len(args) == 2 || isOption(args[2]))
}

// continuesLine reports whether arg is another value of line. As in Redis, a password may start with two dashes.
func continuesLine(line []string, arg string) bool {
	return !isOption(arg) || len(line) == 1 && line[0] == "requirepass"
}

func isOption(arg string) bool { return len(arg) > 2 && strings.HasPrefix(arg, "--") }

// optionWords reads "name", "name=value" or "name value", and takes the names of the agent's flags too.
func optionWords(option string) ([]string, error) {
	line := []string{option}
	if i := strings.IndexAny(option, "= "); i > 0 && option[i] == '=' {
		line = []string{option[:i], option[i+1:]}
	} else if i > 0 {
		values, err := split(option[i:])
		if err != nil {
			return nil, err
		}
		line = append([]string{option[:i]}, values...)
	}
	line[0] = normalizeName(line[0])
	switch line[0] {
	case "log-level":
		line[0] = "loglevel"
	case "http":
		line[0] = "http-addr"
	}
	return line, nil
}

func split(line string) ([]string, error) {
	w := &words{rest: line}
	return w.arguments(list("", nil).allowHash(), func(string) bool { return true })
}
