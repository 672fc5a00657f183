package proxy

import "sentineld/internal/redis/resp"

// scripts keeps the scripts that have passed through, which Redis does not replicate. The oldest go first when it is full.
type scripts struct {
	// logins holds, by body, the login of a client that has sent the script. The agent's own is never used.
	logins map[string]script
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
		c.logins = map[string]script{}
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

// loadScripts gives a new master the scripts, over one link for each login.
func (p *proxy) loadScripts() {
	bodies := map[login][]string{}
	for body, script := range p.scripts.logins {
		bodies[script.login] = append(bodies[script.login], body)
	}
	for who, list := range bodies {
		if l := p.newLink(profile{login: who}, nil); l != nil {
			l.scripts = list
		}
	}
}
