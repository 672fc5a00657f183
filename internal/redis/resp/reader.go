package resp

import "io"

const (
	// A Reader's buffer starts at minBuffer. One larger than keptBuffer is let go once it is empty.
	minBuffer  = 256
	keptBuffer = 512
	// A buffer doubles when it is full. On the word of a header alone it grows to trustedBuffer at most.
	trustedBuffer = 64 << 10
)

// Reader takes whole replies from a connection.
type Reader struct {
	source io.Reader
	limits ReplyLimits
	framer Framer
	// buffer[start:] has not been returned yet, and buffer[start:framed] has passed the framer.
	buffer        []byte
	start, framed int
	// broken is the framer's error, after which the stream means nothing.
	broken error
}

// NewReader returns a Reader that may read past the reply that it is asked for.
func NewReader(source io.Reader, limits ReplyLimits) *Reader {
	return &Reader{source: source, limits: limits}
}

// Next returns the bytes of the next reply, which are valid until the next
// call. After an error of the connection, such as a timeout, it may be called again.
func (r *Reader) Next() ([]byte, error) {
	for r.broken == nil {
		used, ended, err := r.framer.Frame(r.buffer[r.framed:], &r.limits)
		r.framed += used
		switch {
		case err != nil:
			r.broken = err
		case ended:
			reply := r.buffer[r.start:r.framed:r.framed]
			r.start = r.framed
			return reply, nil
		default:
			if err := r.fill(); err != nil {
				return nil, err
			}
		}
	}
	return nil, r.broken
}

// Wait returns once a part of the next reply has arrived.
func (r *Reader) Wait() error {
	for r.start == len(r.buffer) {
		if err := r.fill(); err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) fill() error {
	r.makeRoom()
	n, err := r.source.Read(r.buffer[len(r.buffer):cap(r.buffer)])
	r.buffer = r.buffer[:len(r.buffer)+n]
	if n > 0 {
		return nil // the next read meets the error again
	}
	return err
}

// makeRoom moves the unfinished reply to the start of a buffer that has room for more.
func (r *Reader) makeRoom() {
	unfinished, size := r.buffer[r.start:], cap(r.buffer)
	switch {
	case size == 0 || len(unfinished) == 0 && size > keptBuffer:
		r.buffer = make([]byte, 0, minBuffer)
	case len(unfinished) == size:
		announced := int(min(r.framer.size, trustedBuffer))
		r.buffer = make([]byte, 0, max(2*size, announced))
	case r.start == 0:
		return
	}
	r.buffer = append(r.buffer[:0], unfinished...)
	r.start, r.framed = 0, r.framed-r.start
}
