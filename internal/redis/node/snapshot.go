package node

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"sentineld/internal/core/observe"
)

const (
	// markSize is the length of the mark that ends a snapshot whose size is not known ahead.
	markSize       = 40
	snapshotBuffer = 256 << 10
)

// Snapshot has the node make an RDB file, as it would for a replica, and writes that to out. It calls waiting
// about once a second until the node begins to send. It takes up the whole Link, and fails after silence.
func (l *Link) Snapshot(ctx context.Context, silence time.Duration, waiting func() error, out io.Writer) error {
	deadline := time.Now().Add(silence)
	c, _, err := l.connect(ctx, deadline)
	if err != nil {
		return err
	}
	defer l.drop(c)
	defer context.AfterFunc(ctx, c.abort)()
	// Without these two the node writes the file to its disk first, and sends later writes after it.
	for _, option := range [][]string{{"REPLCONF", "capa", "eof"}, {"REPLCONF", "rdb-only", "1"}} {
		if err := l.requestDirectly(c, deadline, option...); err != nil && !isReply(err) {
			return err
		}
	}
	if err := c.put(deadline, [][]string{{"SYNC"}}); err != nil {
		return err
	}
	in := bufio.NewReader(patientReader{c, silence})
	for {
		line, err := in.ReadSlice('\n')
		if err != nil {
			return err
		}
		switch text := strings.TrimSpace(string(line)); {
		case text == "":
			if err := waiting(); err != nil {
				return err
			}
		case text[0] == '-':
			return explainSyncRefusal(withoutDetail(errors.New(text[1:])))
		default:
			return copySnapshot(out, in, text)
		}
	}
}

func explainSyncRefusal(err error) error {
	if observe.IsDenied(err) {
		return fmt.Errorf("SYNC is denied or renamed (%w): give the agents' Redis user +sync +replconf", err)
	}
	return fmt.Errorf("it refused SYNC (%w)", err)
}

// patientReader lets each read take the time of silence.
type patientReader struct {
	c       *conn
	silence time.Duration
}

func (r patientReader) Read(p []byte) (int, error) {
	_ = r.c.raw.SetReadDeadline(time.Now().Add(r.silence)) // the read would fail too
	return r.c.raw.Read(p)
}

// copySnapshot copies what follows a header, which gives either the size or the mark at the end.
func copySnapshot(out io.Writer, in io.Reader, header string) error {
	buffer := make([]byte, snapshotBuffer)
	mark, hasMark := strings.CutPrefix(header, "$EOF:")
	size, err := strconv.ParseInt(strings.TrimPrefix(header, "$"), 10, 64)
	switch {
	case hasMark && len(mark) == markSize:
		return copyUpTo(out, in, []byte(mark), buffer)
	case err != nil || header[0] != '$':
		return errors.New("it answered SYNC with no snapshot")
	}
	copied, err := io.CopyBuffer(out, io.LimitReader(in, size), buffer)
	if err == nil && copied < size {
		return io.ErrUnexpectedEOF
	}
	return err
}

// copyUpTo always keeps back as many bytes as may be the mark. The node sends nothing after that.
func copyUpTo(out io.Writer, in io.Reader, mark, buffer []byte) error {
	for kept := 0; !bytes.Equal(buffer[:kept], mark); {
		n, err := io.ReadAtLeast(in, buffer[kept:], 1)
		if err != nil {
			return fmt.Errorf("the snapshot was cut short: %w", err)
		}
		body := max(0, kept+n-len(mark))
		if _, err := out.Write(buffer[:body]); err != nil {
			return err
		}
		kept = copy(buffer, buffer[body:kept+n])
	}
	return nil
}
