package standin

import (
	"context"
	"net"
	"slices"
	"strings"

	"sentineld/internal/redis/resp"
)

// session is one connection. The node's lock guards its fields.
type session struct {
	node *node
	conn net.Conn
	out  resp.Writer
	// channel is the one that it has subscribed to.
	channel string
	// replica is the host of the replica whose link this is.
	replica string
	// queued is not nil inside MULTI.
	queued [][]string
}

func (s *session) serve() {
	n := s.node
	defer s.conn.Close()
	defer context.AfterFunc(n.life, func() { s.conn.Close() })()
	locked := func(f func()) {
		n.mu.Lock()
		defer n.mu.Unlock()
		f()
	}
	locked(func() { n.sessions[s] = true })
	defer locked(func() { delete(n.sessions, s) })

	var parser resp.Parser
	limits := resp.Limits{Args: 32, Bytes: 1024, Inline: 1024}
	for in := make([]byte, 0, 2048); ; {
		read, err := s.conn.Read(in[len(in):cap(in)])
		if err != nil || read == 0 {
			return
		}
		rest := in[:len(in)+read]
		for len(rest) > 0 {
			words, used, err := parser.Parse(rest, &limits)
			if err != nil {
				return
			}
			if len(words) > 0 {
				locked(func() { s.run(words) })
			} else if used == 0 {
				break
			}
			rest = rest[used:]
		}
		in = append(in[:0], rest...)
		locked(s.flush)
	}
}

func (s *session) flush() {
	_, _ = s.conn.Write(s.out.Buf) // the next read fails too
	s.out.Buf = s.out.Buf[:0]
}

func (s *session) run(words []string) {
	n, out := s.node, &s.out
	switch name := strings.ToUpper(words[0]); {
	case name == "EXEC":
		queued := s.queued
		s.queued = nil
		out.Array(len(queued))
		for _, words := range queued {
			s.run(words)
		}
	case s.queued != nil:
		command := slices.Clone(words)
		for i, word := range command {
			command[i] = strings.Clone(word)
		}
		s.queued = append(s.queued, command)
		out.Simple("QUEUED")
	case name == "MULTI":
		s.queued = [][]string{}
		out.Simple("OK")
	case name == "PING" && s.channel != "":
		out.Strings("pong", "")
	case name == "PING":
		out.Simple("PONG")
	case name == "ROLE":
		n.role(out)
	case name == "INFO":
		out.Bulk(n.info())
	case name == "SUBSCRIBE" && len(words) == 2:
		s.channel = strings.Clone(words[1])
		out.Array(3)
		out.Bulks("subscribe", s.channel)
		out.Int(1)
	case name == "PUBLISH" && len(words) == 3:
		out.Int(n.publish(words[1], words[2]))
	case name == "PSYNC" && len(words) == 2:
		s.replica = strings.Clone(words[1])
		out.Simple(n.replID)
	case (name == "SLAVEOF" || name == "REPLICAOF") && len(words) == 3:
		if strings.EqualFold(words[1], "no") {
			n.promote()
		} else {
			n.follow(strings.Clone(words[1]), strings.Clone(words[2]))
		}
		out.Simple("OK")
	case name == "CLIENT" && len(words) == 4 && strings.EqualFold(words[1], "kill"):
		out.Int(s.killOthers(strings.EqualFold(words[3], "pubsub")))
	case name == "CONFIG" && len(words) == 3:
		out.Array(0)
	case name == "CLIENT", name == "CONFIG":
		out.Simple("OK")
	default:
		out.Error("ERR unknown command '" + words[0] + "'")
	}
}

func (n *node) publish(channel, message string) (receivers int64) {
	for s := range n.sessions {
		if s.channel == channel {
			s.out.Strings("message", channel, message)
			s.flush()
			receivers++
		}
	}
	return receivers
}

func (s *session) killOthers(subscribers bool) (killed int64) {
	for other := range s.node.sessions {
		if other != s && other.replica == "" && subscribers == (other.channel != "") {
			other.conn.Close()
			killed++
		}
	}
	return killed
}
