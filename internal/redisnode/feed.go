package redisnode

import (
	"bufio"
	"errors"
	"io"
	"net"
	"strconv"
	"strings"
)

// feed reads a subscribed connection, on which every reply is a line or a flat array.
type feed struct {
	reader *bufio.Reader
	fields []string
}

func newFeed(conn net.Conn) *feed {
	return &feed{reader: bufio.NewReaderSize(&guard{Conn: conn}, 512)}
}

// next returns one reply's values, which are good until the next call. The
// guard has checked the form and size of all that is read here.
func (f *feed) next() ([]string, error) {
	f.fields = f.fields[:0]
	for wanted := 1; wanted > 0; wanted-- {
		line, err := f.reader.ReadString('\n')
		if err != nil {
			return nil, err
		}
		kind, text := line[0], strings.TrimRight(line[1:], "\r\n")
		switch n, _ := strconv.Atoi(text); {
		case kind == '-':
			return nil, scrub(errors.New(text))
		case kind == '*':
			wanted += max(n, 0)
		case kind == '$' && n >= 0:
			bulk := make([]byte, n+2)
			if _, err := io.ReadFull(f.reader, bulk); err != nil {
				return nil, err
			}
			f.fields = append(f.fields, string(bulk[:n]))
		default:
			f.fields = append(f.fields, text)
		}
	}
	return f.fields, nil
}
