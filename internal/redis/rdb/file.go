package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	magicSize = 9
	fieldMark = 0xfa
	// The formats from firstValkeyFormat on are Valkey's own. Those between lastSharedFormat and that are Redis's.
	lastSharedFormat  = 11
	firstValkeyFormat = 80
)

// ErrNotRDB is a file of another kind.
var ErrNotRDB = errors.New("it is not an RDB file; if it is compressed, unpack it first")

// File describes an RDB file.
type File struct {
	Format int   `json:"format"`
	Size   int64 `json:"size"`
	// Checksum is zero if the server had rdbchecksum off.
	Checksum uint64 `json:"checksum"`
	// Writer is the release that wrote it, and Created the time in seconds since 1970. Either may be zero.
	Writer  Release `json:"writer"`
	Created int64   `json:"created"`
}

// Release is a version of Redis or Valkey.
type Release struct {
	Valkey bool `json:"valkey,omitempty"`
	Major  int  `json:"major"`
	Minor  int  `json:"minor"`
}

func (r Release) String() string {
	if r.Valkey {
		return fmt.Sprintf("Valkey %d.%d", r.Major, r.Minor)
	}
	return fmt.Sprintf("Redis %d.%d", r.Major, r.Minor)
}

func (r Release) atLeast(major, minor int) bool {
	return slices.Compare([]int{r.Major, r.Minor}, []int{major, minor}) >= 0
}

// note takes in a version. Valkey gives a Redis version too, which does not count.
func (r *Release) note(version string, valkey bool) {
	if r.Valkey {
		return
	}
	major, rest, _ := strings.Cut(version, ".")
	minor, _, _ := strings.Cut(rest, ".")
	r.Valkey = valkey
	r.Major, _ = strconv.Atoi(major) // what is no number counts as the oldest
	r.Minor, _ = strconv.Atoi(minor)
}

// ReleaseOf returns the release of the server that gave an INFO reply.
func ReleaseOf(info string) (r Release) {
	for line := range strings.Lines(info) {
		if key, value, _ := strings.Cut(strings.TrimSpace(line), ":"); key == "redis_version" || key == "valkey_version" {
			r.note(value, key == "valkey_version")
		}
	}
	return r
}

// LoadsOn reports whether a server reads the file's format. A format that is not listed here needs the release that wrote it.
func (f File) LoadsOn(server Release) bool {
	switch {
	case f.Format <= 9:
		return true
	case f.Format == 10:
		return server.atLeast(7, 0)
	case f.Format == lastSharedFormat:
		return server.atLeast(7, 2)
	case server.Valkey != (f.Format >= firstValkeyFormat):
		return false
	case f.Format == 12:
		return server.atLeast(7, 4)
	case f.Format == firstValkeyFormat:
		return server.atLeast(9, 0)
	}
	return f.Writer.Major > 0 && server.atLeast(f.Writer.Major, f.Writer.Minor)
}

func parseHead(head []byte) (f File, err error) {
	if len(head) < magicSize {
		return f, ErrNotRDB
	}
	digits, isRedis := bytes.CutPrefix(head[:magicSize], []byte("REDIS"))
	digits, isValkey := bytes.CutPrefix(digits, []byte("VALKEY"))
	if f.Format, err = strconv.Atoi(string(digits)); err != nil || f.Format < 1 || !isRedis && !isValkey {
		return f, ErrNotRDB
	}
	if f.Format < 5 {
		return f, errors.New("it is from before Redis 2.6, and has no checksum: load it into a server, and save it again")
	}
	for rest := head[magicSize:]; len(rest) > 0 && rest[0] == fieldMark; {
		var key, value string
		key, rest = cutString(rest[1:])
		value, rest = cutString(rest)
		switch key {
		case "redis-ver", "valkey-ver":
			f.Writer.note(value, key == "valkey-ver")
		case "ctime":
			f.Created, _ = strconv.ParseInt(value, 10, 64) // it is only shown
		}
	}
	return f, nil
}

// cutString reads a short string or a number. After anything else, nothing is left.
func cutString(in []byte) (text string, rest []byte) {
	if len(in) == 0 {
		return "", nil
	}
	switch kind, in := int(in[0]), in[1:]; {
	case kind < 64 && kind <= len(in):
		return string(in[:kind]), in[kind:]
	case kind >= 0xc0 && kind <= 0xc2 && 1<<(kind-0xc0) <= len(in):
		var number [4]byte
		size := copy(number[:], in[:1<<(kind-0xc0)])
		return strconv.FormatUint(uint64(binary.LittleEndian.Uint32(number[:])), 10), in[size:]
	}
	return "", nil
}
