package rdb

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"
)

// ChunkSize is the most data in one frame.
const ChunkSize = 256 << 10

// Step says what a [Message] is about.
type Step string

// A backup is Source, the data and End from the agent, Confirm from the command line, and Done.
// A restore is Plan from the agent, the data and End from the command line, Loaded, Confirm, and Done.
// The agent may send Alive, or a refusal, at any point.
const (
	StepSource  Step = "source"
	StepPlan    Step = "plan"
	StepAlive   Step = "alive"
	StepEnd     Step = "end"
	StepLoaded  Step = "loaded"
	StepConfirm Step = "confirm"
	StepDone    Step = "done"
)

// Message is a frame that holds no data.
type Message struct {
	Step Step `json:"step"`
	// Node is the one that is read or loaded, and Keys how many keys the step is about.
	Node string `json:"node,omitempty"`
	Keys int64  `json:"keys,omitempty"`
	// Epoch is that of the switch which ends a restore.
	Epoch uint64 `json:"epoch,omitempty"`
}

// Refusal is the error with which an agent has ended a stream. It starts with a code, such as ERR.
type Refusal string

func (r Refusal) Error() string { return strings.TrimPrefix(string(r), "ERR ") }

var errMalformed = errors.New("the other end does not speak this release's protocol for backups")

// Stream is the connection after SENTINEL BACKUP or SENTINEL RESTORE. Its frames are RESP values: data
// is a bulk string, a message a status line of JSON, and a refusal an error. One goroutine may read while another writes.
type Stream struct {
	conn    net.Conn
	in      *bufio.Reader
	silence time.Duration
	chunk   []byte
	frame   []byte
}

// NewStream gives each frame the time of silence to be read or written.
func NewStream(conn net.Conn, silence time.Duration) *Stream {
	return &Stream{conn: conn, in: bufio.NewReader(conn), silence: silence}
}

// Write sends data.
func (s *Stream) Write(data []byte) (sent int, err error) {
	for sent < len(data) && err == nil {
		chunk := data[sent:min(len(data), sent+ChunkSize)]
		s.frame = append(append(fmt.Appendf(s.frame[:0], "$%d\r\n", len(chunk)), chunk...), "\r\n"...)
		if err = s.put(s.frame); err == nil {
			sent += len(chunk)
		}
	}
	return sent, err
}

// Send sends a message.
func (s *Stream) Send(m Message) error {
	text, err := json.Marshal(m)
	if err != nil {
		return err
	}
	return s.put(fmt.Appendf(nil, "+%s\r\n", text))
}

// Refuse sends the error that ends the stream.
func (s *Stream) Refuse(reason error) error {
	return s.put(fmt.Appendf(nil, "-ERR %.2000s\r\n", strings.Join(strings.Fields(reason.Error()), " ")))
}

func (s *Stream) put(frame []byte) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(s.silence)) // the write would fail too
	_, err := s.conn.Write(frame)
	return err
}

// Await reads up to a message, which must be that step. Data that comes first is written to data, if that is not nil.
func (s *Stream) Await(step Step, data io.Writer) (Message, error) {
	for {
		_ = s.conn.SetReadDeadline(time.Now().Add(s.silence)) // the read would fail too
		line, err := s.in.ReadSlice('\n')
		if err != nil {
			return Message{}, fmt.Errorf("the connection broke: %w", err)
		}
		var m Message
		switch text := strings.TrimSpace(string(line[1:])); {
		case line[0] == '-':
			return m, Refusal(text)
		case line[0] == '$' && data != nil:
			if err := s.passOn(text, data); err != nil {
				return m, err
			}
		case line[0] != '+' || json.Unmarshal([]byte(text), &m) != nil || m.Step != step && m.Step != StepAlive:
			return m, errMalformed
		case m.Step == step:
			return m, nil
		}
	}
}

func (s *Stream) passOn(length string, to io.Writer) error {
	size, err := strconv.Atoi(length)
	if err != nil || size < 0 || size > ChunkSize {
		return errMalformed
	}
	if s.chunk == nil {
		s.chunk = make([]byte, ChunkSize+len("\r\n"))
	}
	if _, err := io.ReadFull(s.in, s.chunk[:size+len("\r\n")]); err != nil {
		return fmt.Errorf("the connection broke: %w", err)
	}
	_, err = to.Write(s.chunk[:size])
	return err
}
