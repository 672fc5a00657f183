package proxy

import (
	"sentineld/fsm"
	"sentineld/internal/redis/resp"
	"slices"
	"time"
)

// scripts keeps the scripts that have passed through, which Redis does not replicate. The oldest go first when it is full.
type scripts struct {
	// logins holds, by body, the login of a client that has sent the script. The agent's own is never used.
	logins map[string]script
	// passwords holds, for the users of those logins, the latest that Redis has accepted, newest first.
	passwords map[fsm.Secret][]fsm.Secret
	// evaluated lists those that came by EVAL, and loaded those that came by SCRIPT LOAD. An item of evaluated may have been loaded since.
	evaluated, loaded queue[string]
	bytes             int
}

type script struct {
	login  login
	loaded bool
}

func (c *scripts) len() int { return len(c.logins) }

func (c *scripts) clear() { *c = scripts{} }

// keepScript takes an EVAL or a SCRIPT LOAD, or nil for one that has been forgotten.
func (s *session) keepScript(k kind, array []byte) {
	loaded, at := k == kindScriptLoad, 1
	if loaded {
		at = 2
	}
	if body := resp.Argument(array, at); body != nil && s.admitted {
		s.proxy.scripts.add(body, script{s.login, loaded})
	}
}

func (c *scripts) add(text []byte, now script) {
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
		c.loaded.push(body)
		c.bytes += len(body)
	case !known:
		c.evaluated.push(body)
		c.bytes += len(body)
	}
	for c.evaluated.len() > maxEvaluatedScripts || c.bytes > maxScriptBytes && c.evaluated.len() > 0 {
		c.evict(c.evaluated.pop(), false)
	}
	for c.loaded.len() > maxLoadedScripts || c.bytes > maxScriptBytes {
		c.evict(c.loaded.pop(), true)
	}
}

func (c *scripts) evict(body string, loaded bool) {
	c.bytes -= len(body)
	if c.logins[body].loaded == loaded {
		delete(c.logins, body)
	}
}

// noteLogin takes a login that Redis has accepted. The password that came with a script may be gone by the next switch.
func (c *scripts) noteLogin(who login) {
	known, hasScripts := c.passwords[who.user]
	if !hasScripts {
		return
	}
	known = slices.DeleteFunc(known, func(old fsm.Secret) bool { return old == who.password })
	c.passwords[who.user] = slices.Insert(known[:min(len(known), maxPasswords-1)], 0, who.password)
}

// scriptLoad brings the scripts of one login to a new master.
type scriptLoad struct {
	bodies []string
	// logins lists those of the same user that are left to try. It is empty once the load is over.
	logins []login
	// link is nil between two tries, of which the next begins at after.
	link  *link
	after time.Time
}

func (d *scriptLoad) refused() { d.logins, d.after = d.logins[1:], time.Time{} }

func (c *scripts) loads() (loads []*scriptLoad) {
	bodies := map[login][]string{}
	for body, script := range c.logins {
		bodies[script.login] = append(bodies[script.login], body)
	}
	for who, list := range bodies {
		load := &scriptLoad{bodies: list, logins: []login{who}}
		for _, password := range c.passwords[who.user] {
			if later := who; password != who.password {
				later.password = password
				load.logins = append(load.logins, later)
			}
		}
		loads = append(loads, load)
	}
	return loads
}
