package fsm

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// MaxNameLength is the longest master name, in bytes.
	MaxNameLength = 256
	maxHostLength = 255
)

// Addr is the address of a Redis node or an agent. Host is an IP address
// without brackets, or a host name.
type Addr struct {
	Host string
	Port int
}

// NewAddr checks host and port and returns them in canonical form, so that two
// spellings of one IP address or name compare equal.
func NewAddr(host string, port int) (Addr, error) {
	if port < 1 || port > 65535 {
		return Addr{}, fmt.Errorf("port %d is not between 1 and 65535", port)
	}
	if host == "" || len(host) > maxHostLength || strings.ContainsFunc(host, notHostRune) {
		return Addr{}, fmt.Errorf("%.80q is neither an IP address nor a host name", host)
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		return Addr{Host: ip.Unmap().String(), Port: port}, nil
	}
	if strings.ContainsAny(host, ":%") {
		return Addr{}, fmt.Errorf("%.80q is not a valid IPv6 address", host)
	}
	return Addr{Host: strings.ToLower(host), Port: port}, nil
}

func notHostRune(r rune) bool {
	return r >= utf8.RuneSelf || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(".-_:%", r)
}

// ParseAddr reads host:port, with brackets around an IPv6 address.
func ParseAddr(s string) (Addr, error) {
	host, digits, err := net.SplitHostPort(s)
	if err != nil {
		return Addr{}, fmt.Errorf("%.80q is not host:port (write IPv6 as [::1]:6379)", s)
	}
	port, err := strconv.Atoi(digits)
	if err != nil {
		return Addr{}, fmt.Errorf("%.80q does not end in a port number", s)
	}
	return NewAddr(host, port)
}

// String returns host:port, or nothing for the zero Addr.
func (a Addr) String() string {
	if a.IsZero() {
		return ""
	}
	return net.JoinHostPort(a.Host, strconv.Itoa(a.Port))
}

// IsZero reports whether a names no address.
func (a Addr) IsZero() bool { return a == Addr{} }

// IsNumeric reports whether the host is an IP address, and not a name.
func (a Addr) IsNumeric() bool {
	_, err := netip.ParseAddr(a.Host)
	return err == nil
}

// IsLoopback reports whether a leads to another place on each host.
func (a Addr) IsLoopback() bool {
	ip, err := netip.ParseAddr(a.Host)
	return err == nil && ip.IsLoopback() || a.Host == "localhost"
}

// MarshalText writes host:port.
func (a Addr) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads what MarshalText wrote and refuses anything else.
func (a *Addr) UnmarshalText(text []byte) (err error) {
	*a = Addr{}
	if len(text) > 0 {
		*a, err = ParseAddr(string(text))
	}
	return err
}

// CheckName refuses a master name that could not travel as one field of an
// event, an INFO line or a hello.
func CheckName(name string) error {
	switch {
	case name == "":
		return fmt.Errorf("a master needs a name")
	case len(name) > MaxNameLength:
		return fmt.Errorf("a master name may have %d bytes, and this one has %d", MaxNameLength, len(name))
	case !utf8.ValidString(name) || strings.ContainsFunc(name, notNameRune):
		return fmt.Errorf("master name %q must be UTF-8 without spaces, commas or control characters", name)
	}
	return nil
}

func notNameRune(r rune) bool { return r == ',' || unicode.IsSpace(r) || unicode.IsControl(r) }
