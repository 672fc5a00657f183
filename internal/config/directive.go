package config

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"sentineld/fsm"
)

// maxListArgs limits the arguments of a directive that takes a list.
const maxListArgs = 1024

// directive says how to read one kind of line.
type directive struct {
	// usage shows the arguments, for messages.
	usage            string
	minArgs, maxArgs int
	// freeText allows "#" inside the last argument. After a number it starts a comment.
	freeText bool
	// secret keeps every word of the line out of messages.
	secret bool
	// aboutMaster says that the first argument is the name of a master.
	aboutMaster bool
	set         func(args []string) error
}

func (d directive) apply(name string, args []string) error {
	if len(args) < d.minArgs || len(args) > d.maxArgs {
		return d.countError(name, len(args))
	}
	if slices.ContainsFunc(args, func(arg string) bool { return len(arg) > maxValueLength }) {
		return fmt.Errorf("%s: a value may have %d bytes", name, maxValueLength)
	}
	if err := d.set(args); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (d directive) countError(name string, got int) error {
	switch {
	case got < d.minArgs:
		return fmt.Errorf("too few values: write %q", name+" "+d.usage)
	case d.freeText:
		return fmt.Errorf("too many values: write %q, with quotes around a value that has spaces, and # before a comment", name+" "+d.usage)
	}
	return fmt.Errorf("too many values: write %q, and # before a comment", name+" "+d.usage)
}

func fixed(usage string, set func(args []string) error) directive {
	n := len(strings.Fields(usage))
	return directive{usage: usage, minArgs: n, maxArgs: n, set: set}
}

func single(usage string, set func(string) error) directive {
	return fixed(usage, func(args []string) error { return set(args[0]) })
}

func list(usage string, set func(args []string) error) directive {
	return directive{usage: usage, minArgs: 1, maxArgs: maxListArgs, set: set}
}

func (d directive) allowHash() directive {
	d.freeText = true
	return d
}

func (d directive) ofMaster() directive {
	d.aboutMaster = true
	return d
}

func (d directive) withSecret() directive {
	d.secret = true
	return d.allowHash()
}

func text(usage string, field *string) directive {
	return single(usage, func(value string) error {
		*field = value
		return nil
	}).allowHash()
}

func password(field *fsm.Secret) directive { return text("PASSWORD", (*string)(field)).withSecret() }

func toggle(field *bool) directive {
	return single("yes|no", func(value string) error {
		if !strings.EqualFold(value, "yes") && !strings.EqualFold(value, "no") {
			return fmt.Errorf("write yes or no, not %.40q", value)
		}
		*field = strings.EqualFold(value, "yes")
		return nil
	})
}

func yesNo(on bool) string {
	if on {
		return "yes"
	}
	return "no"
}

func choice(field *string, choices ...string) directive {
	return single(strings.Join(choices, "|"), func(value string) error {
		if !slices.Contains(choices, strings.ToLower(value)) {
			return fmt.Errorf("write one of %s, not %.40q", strings.Join(choices, ", "), value)
		}
		*field = strings.ToLower(value)
		return nil
	})
}

func parseNumber(value string, least, most int64) (int64, error) {
	n, err := strconv.ParseInt(value, 10, 64)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("write a whole number from %d to %d, not %.40q", least, most, value)
	}
	return n, nil
}

func number[T int | uint64](usage string, field *T, least, most int64) directive {
	return single(usage, func(value string) error {
		n, err := parseNumber(value, least, most)
		if err == nil {
			*field = T(n)
		}
		return err
	})
}

func port(field *int) directive { return number("PORT", field, 0, math.MaxUint16) }

func period(usage string, field *time.Duration, unit time.Duration, least, most int64) directive {
	return single(usage, func(value string) error {
		n, err := parseNumber(value, least, most)
		if err != nil {
			return fmt.Errorf("%w (it counts %s)", err, strings.ToLower(usage))
		}
		*field = time.Duration(n) * unit
		return nil
	})
}

// nodeAddr reads a host and a port that stand as two words.
func nodeAddr(host, digits string) (fsm.Addr, error) {
	if _, err := fsm.ParseAddr(host); err == nil {
		return fsm.Addr{}, fmt.Errorf("write %.80q without its port", host)
	}
	n, err := strconv.Atoi(digits)
	if err != nil {
		return fsm.Addr{}, fmt.Errorf("%.40q is not a port number", digits)
	}
	addr, err := fsm.NewAddr(strings.TrimSuffix(strings.TrimPrefix(host, "["), "]"), n)
	if err != nil {
		return fsm.Addr{}, err
	}
	return addr, checkHost(addr.Host)
}

// checkHost refuses a mistyped IPv4 address, which would pass for a host name.
func checkHost(host string) error {
	if !isIP(host) && strings.Trim(host, "0123456789.") == "" {
		return fmt.Errorf("%q is not a valid IPv4 address", host)
	}
	return nil
}

func isIP(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil
}

// commaSeparated splits arguments further, as flags give their lists.
func commaSeparated(args []string) []string {
	return strings.Fields(strings.ReplaceAll(strings.Join(args, " "), ",", " "))
}
