package session

import (
	"strings"
	"sync/atomic"
	"time"

	"sentineld/internal/proxy/buffer"
	"sentineld/internal/redis/resp"
)

// rig is the routing and the wire of one session, which only ever uses its own link.
type rig struct {
	*Session
	realm Realm
	used  atomic.Int64
	// overdue is what a request that has to wait is failed with. While it is set, no link is made.
	overdue string
	// links counts those that have been made.
	links int
}

func newRig() *rig {
	r := &rig{}
	r.realm = Realm{Now: time.Unix(1e9, 0), Memory: buffer.Pool{Used: &r.used}}
	r.Session = New(&r.realm, r, false, false)
	return r
}

func (r *rig) Choose(bool) *Link {
	if r.Own() == nil && r.overdue == "" {
		r.links++
		NewLink(&r.realm, r, r.Key(), r.Session, "run").LogIn(Connection{})
	}
	if !r.Own().Usable() {
		return nil
	}
	return r.Own()
}

func (r *rig) Overdue(time.Time) string { return r.overdue }
func (r *rig) Drop()                    { r.Own().Abandon(Loss{}) }
func (r *rig) Retire()                  { r.Own().Retired = true }
func (r *rig) Wake()                    {}
func (r *rig) Answer()                  {}
func (r *rig) Write()                   {}
func (r *rig) Cancel()                  {}
func (r *rig) Doubt(bool)               {}
func (r *rig) SetUp(Outcome)            {}

func (r *rig) Ended() {
	if r.Own() != nil {
		r.Own().Close()
	}
}

// drain empties a buffer, and returns what it held.
func (r *rig) drain(b *buffer.Bytes) []byte {
	all := []byte(string(b.Bytes()))
	b.Clear(&r.realm.Memory)
	return all
}

// requests encodes commands, each with its words apart by spaces.
func requests(commands ...string) (stream []byte) {
	for _, command := range commands {
		stream = append(stream, resp.Request(strings.Fields(command)...)...)
	}
	return stream
}

// wholeRequests decodes the requests that are complete in stream.
func wholeRequests(stream []byte) (commands []string) {
	for {
		size, ended, _ := new(resp.RequestFramer).Frame(stream)
		if !ended {
			return commands
		}
		commands, stream = append(commands, strings.Join(resp.Words(stream[:size]), " ")), stream[size:]
	}
}

// wholeReplies returns the frames that are complete in stream, with spaces for their line ends.
func wholeReplies(stream []byte) (frames []string) {
	for {
		size, ended, _ := new(resp.Framer).Frame(stream, &ReplyLimits)
		if !ended {
			return frames
		}
		frames, stream = append(frames, strings.TrimSpace(strings.ReplaceAll(string(stream[:size]), "\r\n", " "))), stream[size:]
	}
}
