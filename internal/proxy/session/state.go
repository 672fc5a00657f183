package session

import (
	"slices"
	"strings"

	"sentineld/fsm"
)

// login is who a connection is to Redis.
type login struct {
	user, password    fsm.Secret
	loggedIn          bool
	remote, certified bool
}

// Profile is all of a connection's state that a plain command depends on. Sessions with the same one can share a link.
type Profile struct {
	login
	// db is empty for database 0.
	db    string
	resp3 bool
}

// Certified reports whether the client has shown a valid certificate.
func (p Profile) Certified() bool { return p.certified }

// state is what Redis has confirmed for a client's connection, and a new link must be given again.
type state struct {
	Profile
	// admitted is set once Redis has served this very client. Until then it gets tight limits, and shares no link.
	admitted bool
	// pinned is set while all commands must use the session's own link.
	pinned bool

	settings []setting
	// subscriptions holds the channels, patterns and shard channels.
	subscriptions     [3]map[string]struct{}
	subscriptionBytes int
	monitoring        bool

	repliesOff, skipReply bool

	tx transaction
	// multiWorks is set once Redis has accepted MULTI from this user.
	multiWorks bool
	// watchLost is set if keys were watched on a link that has ended.
	watching, watchLost bool

	identity
	tracker
	unconfirmed unconfirmedWrites

	// accounted is what the state counts towards the budget.
	accounted int
}

// setting is the last CLIENT command that set one thing.
type setting struct {
	name  string
	words []string
}

// subscribeCommands are in the order of state.subscriptions.
var subscribeCommands = [3]string{"subscribe", "psubscribe", "ssubscribe"}

func (s *Session) Subscribed() bool { return s.subscriptionBytes > 0 }

// Listens reports whether Redis may send the client something unasked, or another client may name this one.
func (s *Session) Listens() bool {
	return s.Subscribed() || s.monitoring || s.tracking != nil || s.askedID
}

// fewestWords is the length of the shortest command of a kind that Redis accepts.
func fewestWords(k kind) int {
	switch k {
	case kindAuth, kindSelect:
		return 2
	case kindSetting, kindTracking:
		return 3
	}
	return 1
}

// changeState records a command that Redis has accepted, and returns the reply that the client gets.
func (s *Session) changeState(k kind, words []string, reply []byte) []byte {
	if len(words) < fewestWords(k) {
		s.End() // the reply is another command's, as when Redis 7.0 puts a message among the results of EXEC
		return reply
	}
	switch k {
	case kindAuth:
		s.logIn(words[1:])
	case kindHello:
		s.hello(words[1:])
		reply = s.tellID(helloID(reply), "id\r\n", reply)
	case kindSelect:
		s.db = strings.TrimPrefix(words[1], "0")
	case kindReset:
		s.reset()
	case kindSetting:
		s.set(words)
	case kindTracking:
		s.setTracking(words)
	case kindCaching:
		s.caching = words
	case kindMonitor:
		s.monitoring = true
	case kindClientID:
		s.askedID = true
		reply = s.tellID(integerText(reply), "", reply)
	}
	s.stateChanged()
	return reply
}

func (s *Session) logIn(words []string) {
	s.user, s.password = "default", fsm.Secret(words[len(words)-1])
	if len(words) > 1 {
		s.user = fsm.Secret(words[0])
	}
	s.loggedIn, s.multiWorks = true, false
	s.realm.Scripts.noteLogin(s.login)
}

func (s *Session) hello(words []string) {
	if len(words) == 0 {
		return
	}
	s.resp3 = words[0] == "3"
	for options := words[1:]; len(options) >= 2; options = options[2:] {
		if strings.EqualFold(options[0], "auth") && len(options) >= 3 {
			s.logIn(options[1:3])
			options = options[1:]
		} else {
			s.set([]string{"CLIENT", "SETNAME", options[1]})
		}
	}
}

func (s *Session) set(words []string) {
	name := strings.ToLower(strings.Join(words[1:len(words)-1], " "))
	s.settings = slices.DeleteFunc(s.settings, func(old setting) bool { return old.name == name })
	s.settings = append(s.settings, setting{name, words})
}

// reset keeps what RESET keeps.
func (s *Session) reset() {
	s.endTransaction()
	s.state = state{
		Profile:  Profile{login: login{remote: s.remote, certified: s.certified}},
		settings: slices.DeleteFunc(s.settings, func(old setting) bool { return !strings.HasPrefix(old.name, "setinfo") }),
		identity: s.identity, unconfirmed: s.unconfirmed, accounted: s.accounted,
	}
}

// changeSubscriptions records a command that Redis has begun to confirm, and returns how many confirmations it gets.
func (s *Session) changeSubscriptions(words []string) (confirmations int) {
	verb, names := strings.ToLower(words[0]), words[1:]
	adds := !strings.Contains(verb, "unsub")
	set := &s.subscriptions[slices.Index(subscribeCommands[:], strings.Replace(verb, "unsub", "sub", 1))]
	if len(names) == 0 {
		for name := range *set {
			names = append(names, name)
		}
	}
	for _, name := range names {
		switch _, had := (*set)[name]; {
		case adds && *set == nil:
			*set = map[string]struct{}{}
			fallthrough
		case adds && !had:
			(*set)[name] = struct{}{}
			s.subscriptionBytes += len(name) + stateOverhead
		case !adds && had:
			delete(*set, name)
			s.subscriptionBytes -= len(name) + stateOverhead
		}
	}
	if len(*set) == 0 {
		*set = nil
	}
	s.stateChanged()
	return max(len(names), 1)
}

func (s *Session) stateChanged() {
	size := len(s.user) + len(s.password) + s.subscriptionBytes
	noTouch := false
	for _, setting := range s.settings {
		size += sizeOf(setting.words)
		noTouch = noTouch || setting.name == "no-touch"
	}
	for _, words := range s.tracking {
		size += sizeOf(words)
	}
	s.realm.Memory.Used.Add(int64(size - s.accounted))
	s.accounted = size
	s.pinned = s.Subscribed() || s.monitoring || s.tracking != nil || s.askedID || noTouch || s.unconfirmed.waits
}

func sizeOf(words []string) (size int) {
	for _, word := range words {
		size += len(word) + stateOverhead
	}
	return size
}

// outgrowsState reports whether a command could take the session's state beyond its limit.
func (s *Session) outgrowsState(c command, array []byte) bool {
	adds := c.kind == kindSubscribe || c.kind == kindTracking || c.kind == kindSetting
	return adds && s.accounted+len(array) > s.realm.Memory.Limit(maxState, tightState)
}
