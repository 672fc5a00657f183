package session

import (
	"slices"

	"sentineld/fsm"
	"sentineld/internal/proxy/buffer"
	"sentineld/internal/redis/resp"
)

// Scripts keeps the scripts that have passed through, which Redis does not replicate. The oldest go first when it is full.
type Scripts struct {
	// logins holds, by body, the login of a client that has sent the script. The agent's own is never used.
	logins map[string]script
	// passwords holds, for the users of those logins, the latest that Redis has accepted, newest first.
	passwords map[fsm.Secret][]fsm.Secret
	// evaluated lists those that came by EVAL, and loaded those that came by SCRIPT LOAD. An item of evaluated may have been loaded since.
	evaluated, loaded buffer.Queue[string]
	bytes             int
}

type script struct {
	login  login
	loaded bool
}

func (c *Scripts) Len() int { return len(c.logins) }

func (c *Scripts) clear() { *c = Scripts{} }

// keepScript takes an EVAL or a SCRIPT LOAD, or nil for one that has been forgotten.
func (s *Session) keepScript(k kind, array []byte) {
	loaded, at := k == kindScriptLoad, 1
	if loaded {
		at = 2
	}
	if body := resp.Argument(array, at); body != nil && s.admitted {
		s.realm.Scripts.add(body, script{s.login, loaded})
	}
}

func (c *Scripts) add(text []byte, now script) {
	was, known := c.logins[string(text)]
	if known && (was == now || was.loaded && !now.loaded) {
		return
	}
	if c.logins == nil {
		c.logins, c.passwords = map[string]script{}, map[fsm.Secret][]fsm.Secret{}
	}
	if _, listed := c.passwords[now.login.user]; !listed {
		c.passwords[now.login.user] = nil
	}
	body := string(text)
	c.logins[body] = now
	switch {
	case now.loaded && !was.loaded:
		c.loaded.Push(body)
		c.bytes += len(body)
	case !known:
		c.evaluated.Push(body)
		c.bytes += len(body)
	}
	for c.evaluated.Len() > maxEvaluatedScripts || c.bytes > maxScriptBytes && c.evaluated.Len() > 0 {
		c.evict(c.evaluated.Pop(), false)
	}
	for c.loaded.Len() > maxLoadedScripts || c.bytes > maxScriptBytes {
		c.evict(c.loaded.Pop(), true)
	}
}

func (c *Scripts) evict(body string, loaded bool) {
	c.bytes -= len(body)
	if c.logins[body].loaded == loaded {
		delete(c.logins, body)
	}
}

// noteLogin takes a login that Redis has accepted. The password that came with a script may be gone by the next switch.
func (c *Scripts) noteLogin(who login) {
	known, hasScripts := c.passwords[who.user]
	if !hasScripts {
		return
	}
	known = slices.DeleteFunc(known, func(old fsm.Secret) bool { return old == who.password })
	c.passwords[who.user] = slices.Insert(known[:min(len(known), maxPasswords-1)], 0, who.password)
}

// Load is the scripts of one login. Profiles begins with that login, and goes on with the user's later ones.
type Load struct {
	Bodies   []string
	Profiles []Profile
}

// Loads returns what a new master has to be given.
func (c *Scripts) Loads() (loads []Load) {
	bodies := map[login][]string{}
	for body, script := range c.logins {
		bodies[script.login] = append(bodies[script.login], body)
	}
	for who, list := range bodies {
		load := Load{Bodies: list, Profiles: []Profile{{login: who}}}
		for _, password := range c.passwords[who.user] {
			if later := who; password != who.password {
				later.password = password
				load.Profiles = append(load.Profiles, Profile{login: later})
			}
		}
		loads = append(loads, load)
	}
	return loads
}
