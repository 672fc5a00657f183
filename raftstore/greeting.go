package raftstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"

	"sentineld/fsm"
	"sentineld/internal/core/group"
	"sentineld/internal/redis/resp"
)

// A peer upgrades a client connection with
//
//	SENTINEL PEER protocol channel group target from address version
//
// where "-" stands for a field that is not known. The answer is +OK or an error.
// A connection of the channel "link" carries streams of the other two, in both directions.
const (
	peerProtocol = "1"
	channelRaft  = "raft"
	channelCall  = "call"
	channelLink  = "link"
	unset        = "-"

	maxLine    = 1024
	maxVersion = 64
)

var (
	// errNotAgent is the answer of a server that does not know SENTINEL PEER.
	errNotAgent = errors.New("it is not a sentineld agent")
	errRefused  = errors.New("refused")
)

type greeting struct {
	channel string
	// group and target, when set, must be those of the agent that is dialled.
	group, target string
	from          fsm.Member
}

func (g greeting) words() []string {
	words := []string{peerProtocol, g.channel, g.group, g.target, g.from.ID, g.from.Addr.String(), g.from.Version}
	for i, word := range words {
		words[i] = cmp.Or(word, unset)
	}
	return words
}

// namesChannel reports whether the channel exists, and has the fields that it needs.
func (g greeting) namesChannel() bool {
	return g.channel == channelCall || g.channel == channelRaft && g.group != "" || g.channel == channelLink && g.from.ID != ""
}

func parseGreeting(words []string) (g greeting, err error) {
	if len(words) != 7 || words[0] != peerProtocol {
		return g, errors.New("unknown peer protocol: run releases that can talk to each other")
	}
	field := func(i int) string {
		if words[i] == unset {
			return ""
		}
		return words[i]
	}
	g = greeting{channel: field(1), group: field(2), target: field(3), from: fsm.Member{ID: field(4), Version: field(6)}}
	if g.from.ID == "" {
		return g, nil
	}
	err = g.from.Addr.UnmarshalText([]byte(field(5)))
	if err != nil || !group.ValidID(g.from.ID) || len(g.from.Version) > maxVersion {
		return g, errors.New("malformed sender")
	}
	return g, nil
}

// upgrade leaves conn with no deadline and no unread input.
func upgrade(ctx context.Context, conn net.Conn, g greeting) error {
	return greet(ctx, conn, resp.Request(append([]string{"SENTINEL", "PEER"}, g.words()...)...))
}

// readLine reads byte by byte, because what follows the line belongs to the channel.
func readLine(conn net.Conn) (line []byte, err error) {
	for one := make([]byte, 1); one[0] != '\n' && len(line) < maxLine; line = append(line, one[0]) {
		if _, err := io.ReadFull(conn, one); err != nil {
			return nil, err
		}
	}
	return line, nil
}

// greet sends a greeting, and returns nil if it is accepted.
func greet(ctx context.Context, conn net.Conn, message []byte) error {
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err := conn.Write(message); err != nil {
		return err
	}
	line, err := readLine(conn)
	if err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	switch reply := strings.TrimSpace(string(line)); {
	case reply == "+OK":
		return nil
	case strings.HasPrefix(strings.ToLower(reply), "-err unknown"):
		return errNotAgent
	default:
		return fmt.Errorf("%w: %.200q", errRefused, strings.TrimPrefix(reply, "-"))
	}
}

// Accept takes over a connection that sent SENTINEL PEER with admin rights.
// words follow PEER. It answers, and may block until the connection ends.
func (s *Store) Accept(conn net.Conn, words []string) {
	n := s.node.Load()
	g, err := parseGreeting(words)
	switch {
	case err != nil:
	case g.target != "" && g.target != s.id:
		err = errors.New("another agent has this address now")
	case g.group != "" && (n == nil || n.group != g.group):
		err = errors.New("this agent is not in that group")
	case !g.namesChannel():
		err = errors.New("no such channel")
	}
	if err != nil {
		fmt.Fprintf(conn, "-ERR peer refused: %v\r\n", err)
		conn.Close()
		return
	}
	if g.group != "" && g.from.ID != "" {
		s.book.learn(g.from)
	}
	if _, err := io.WriteString(conn, "+OK\r\n"); err != nil {
		conn.Close()
		return
	}
	switch {
	case g.channel == channelLink:
		_ = s.links.add(conn, destination{id: g.from.ID, addr: g.from.Addr}, false) // the other side sees it end
	case g.channel == channelRaft:
		n.transport.stream.offer(conn)
	case g.group != "":
		s.serveCalls(n.life, conn, g)
	default:
		s.serveCalls(s.life, conn, g)
	}
}
