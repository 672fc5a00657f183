package session

import (
	"bytes"
	"time"

	"sentineld/internal/core/durable"
	"sentineld/internal/proxy/buffer"
	"sentineld/internal/redis/resp"
)

// Link is the protocol of one connection to Redis: a session's own, a shared one, or one that only loads scripts.
type Link struct {
	realm   *Realm
	wire    Wire
	profile Profile
	tag     cursorTag

	owner *Session
	// senders has an item for each request in flight on a shared link.
	senders buffer.Queue[*Session]
	// Scripts are loaded in the set-up.
	Scripts []string
	// setup lists the replies that must come before the link is usable.
	setup buffer.Queue[setupStep]
	phase linkPhase
	flush flushState
	// hasPassword is what the set-up has found out about Redis's default user.
	hasPassword bool

	// in holds the start of a frame, of which framer has passed framed bytes. Out is what Redis is to get.
	in, Out buffer.Bytes
	framer  resp.Framer
	framed  int
	// streaming is set while the rest of a long frame meets the fate of its start.
	streaming bool
	fate      fate

	// proven is set once Redis has answered without an error.
	proven bool
	// Announced is set once a planned switch has paused the master.
	Announced bool
	// A link that is Retired takes no more requests.
	Retired, Closed bool
	// cancelled is set once its output has been closed.
	cancelled bool
	// Ended is why the other side has ended the link, or nil.
	Ended  error
	UsedAt time.Time
}

// linkPhase is how far a link's set-up has come. Each phase waits for all replies of the one before.
type linkPhase uint8

const (
	dialing linkPhase = iota
	// loggingIn sends nothing of the client's, which would run as the default user if the login failed.
	loggingIn
	replaying
	serving
)

// NewLink returns a link to the process with that run ID. It becomes owner's own, unless that is nil.
func NewLink(realm *Realm, wire Wire, key Profile, owner *Session, runID string) *Link {
	l := &Link{realm: realm, wire: wire, profile: key, owner: owner, tag: tagOf(runID), phase: dialing, UsedAt: realm.Now}
	if owner != nil {
		owner.own = l
	}
	return l
}

// Key returns what the link is set up with.
func (l *Link) Key() Profile { return l.profile }

// Usable reports whether a request may be sent now. It may be asked of nil.
func (l *Link) Usable() bool {
	return l != nil && l.phase == serving && l.setup.Len() == 0 && l.TakesRequests() && !l.Closed
}

func (l *Link) TakesRequests() bool { return !l.Retired && l.Ended == nil }
func (l *Link) isProven() bool      { return l != nil && l.proven }

// SettingUp reports whether the link has yet to be usable for the first time, and Replaying whether it is past its login in that.
func (l *Link) SettingUp() bool { return l.phase != serving }
func (l *Link) Replaying() bool { return l.phase == replaying }

// HasRequests reports whether any are in flight.
func (l *Link) HasRequests() bool {
	return l.senders.Len() > 0 || l.owner != nil && l.owner.via == l && l.owner.pending.Len() > 0
}

// Idle reports whether Redis owes nothing on the link, and MidFrame whether a frame has come in part.
func (l *Link) Idle() bool     { return !l.HasRequests() && !l.streaming }
func (l *Link) MidFrame() bool { return l.framer.Started() || l.in.Len() > 0 }

// AwaitsClient reports whether the link is to be left unread until its client has read some replies.
func (l *Link) AwaitsClient() bool {
	return l.owner != nil && l.setup.Len() == 0 && l.owner.OutputFull()
}

// Check makes an idle link unusable until Redis has answered on it.
func (l *Link) Check() {
	l.UsedAt = l.realm.Now
	l.setUp(optional, "PING")
}

// send queues a request, or a part of one on the sender's own link.
func (l *Link) send(sender *Session, request []byte) {
	if l.owner == nil {
		l.senders.Push(sender)
	}
	l.UsedAt = l.realm.Now
	l.Out.Add(&l.realm.Memory, request)
	l.wire.Write()
}

// cancel closes the link's output. Redis then sends the reply to a blocked command if it has
// one, and closes the link in any case. So no element is popped for nobody.
func (l *Link) cancel() {
	if !l.cancelled && l.Out.Len() == 0 {
		l.cancelled, l.Retired = true, true
		l.wire.Cancel()
	}
}

// MayBringHarmless reports whether Harmless could hold for the next frame.
func (l *Link) MayBringHarmless() bool { return l.setup.Len() > 0 || l.owner != nil && l.owner.pinned }

// Harmless reports whether the next frame shows a client nothing of the data.
func (l *Link) Harmless(frame []byte) bool {
	if l.owner != nil && l.owner.isPush(frame) {
		return frame[0] == '+' || isOffsetMessage(frame)
	}
	return l.setup.Len() > 0
}

func isOffsetMessage(push []byte) bool {
	if !bytes.HasSuffix(push, []byte(durable.Channel+"\r\n$0\r\n\r\n")) {
		return false
	}
	words := resp.Flatten(nil, push)
	return len(words) >= 3 && string(words[len(words)-2].Text) == durable.Channel
}

// Close gives the link's memory back. Its sessions learn nothing of it.
func (l *Link) Close() {
	l.Closed = true
	l.in.Clear(&l.realm.Memory)
	l.Out.Clear(&l.realm.Memory)
	if l.owner != nil && l.owner.own == l {
		l.owner.own = nil
	}
}

// Loss is what routing knows of a link's end.
type Loss struct {
	// Unconfirmed is set if replies have come that no barrier has confirmed.
	Unconfirmed bool
	// Carried is set if a subscriber can go on without missing a message.
	Carried bool
}

// Abandon closes the link, and has its sessions deal with the requests in flight.
func (l *Link) Abandon(loss Loss) {
	s, how := l.owner, lost
	if loss.Unconfirmed {
		how = unconfirmed
	} else if l.Announced && l.Ended != nil && !l.framer.Started() {
		how = announced
	}
	gap := s != nil && (s.midReply() || s.Subscribed() && !loss.Carried)
	l.Close()
	if s != nil {
		s.loseOwnLink(l, how, gap)
	}
	for l.senders.Len() > 0 {
		if sender := l.senders.Pop(); sender.via == l {
			sender.recover(how)
		}
	}
}
