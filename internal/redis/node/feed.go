package node

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

// greetingWait keeps a connection that is not the node's from using up the node's time.
const greetingWait = 2 * time.Second

// Feed is a node's link to this agent, which poses as its upstream and hands it an RDB file in a full sync.
type Feed struct {
	raw, conn net.Conn
	silence   time.Duration
	reading   sync.WaitGroup
}

// Feed has a replica follow this agent, and disconnects its clients. It returns when the replica has connected, which
// must be before ctx's deadline. history is the replica's replication ID: whoever connects without knowing it gets nothing.
// Nothing is overwritten yet. serverTLS may be nil.
func (l *Link) Feed(ctx context.Context, history string, serverTLS *tls.Config, silence time.Duration) (*Feed, error) {
	deadline, _ := ctx.Deadline()
	listener, upstream, err := l.listen(ctx, deadline)
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	if err := l.Reassign(ctx, upstream); err != nil {
		return nil, err
	}
	for {
		raw, err := listener.Accept()
		if err != nil {
			return nil, fmt.Errorf("it did not connect to %s: let the nodes reach any port of this agent's host, and with tls-replication give the agent a certificate that they trust", upstream)
		}
		conn, wanted, err := greetReplica(raw, serverTLS, time.Now().Add(greetingWait))
		if err == nil && wanted == history {
			_ = raw.SetDeadline(time.Time{}) // a write would fail too
			f := &Feed{raw: raw, conn: conn, silence: silence}
			f.reading.Go(func() { _, _ = io.Copy(io.Discard, conn) }) // its acknowledgements; INFO tells more
			return f, nil
		}
		raw.Close()
	}
}

// Begin announces a file of that size, which starts the history replID. The node drops its data once it
// has the whole file, or at once under repl-diskless-load.
func (f *Feed) Begin(replID string, size int64) error {
	_, err := fmt.Fprintf(f, "+FULLRESYNC %s 0\r\n$%d\r\n", replID, size)
	return err
}

// Write sends a part of the file.
func (f *Feed) Write(p []byte) (int, error) {
	_ = f.conn.SetWriteDeadline(time.Now().Add(f.silence)) // the write would fail too
	return f.conn.Write(p)
}

// Ping keeps the link up after the file.
func (f *Feed) Ping() error {
	_, err := io.WriteString(f, "*1\r\n$4\r\nPING\r\n")
	return err
}

// Close leaves the node following a closed port.
func (f *Feed) Close() {
	f.raw.Close()
	f.reading.Wait()
}
