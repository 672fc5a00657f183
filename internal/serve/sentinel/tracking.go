package sentinel

import "strings"

// tracking is what CLIENT TRACKING chose. Libraries that cache require the
// command, but it has no effect: a sentinel has no keys to invalidate.
type tracking struct {
	on, broadcast, optIn, optOut, noLoop bool
	redirect                             int64
}

func (t tracking) target() int64 {
	if !t.on {
		return -1
	}
	return t.redirect
}

func (c *conn) clientTracking(args []string) {
	next, prefixed, ok := c.trackingOptions(args[1:])
	now := c.profile.tracking
	switchesOptMode := next.optIn && now.optOut || next.optOut && now.optIn
	switch {
	case !ok:
	case strings.EqualFold(args[0], "off"):
		c.editProfile(func(p *profile) { p.tracking = tracking{} })
		c.ok()
	case !strings.EqualFold(args[0], "on"):
		c.fail(errSyntax)
	case prefixed && !next.broadcast:
		c.fail("ERR PREFIX option requires BCAST mode to be enabled")
	case now.on && now.broadcast != next.broadcast:
		c.fail("ERR You can't switch BCAST mode on/off before disabling tracking for this client, and then re-enabling it with a different mode.")
	case next.broadcast && (next.optIn || next.optOut):
		c.fail("ERR OPTIN and OPTOUT are not compatible with BCAST")
	case next.optIn && next.optOut:
		c.fail("ERR You can't specify both OPTIN mode and OPTOUT mode")
	case switchesOptMode:
		c.fail("ERR You can't switch OPTIN/OPTOUT mode before disabling tracking for this client, and then re-enabling it with a different mode.")
	default:
		c.editProfile(func(p *profile) { p.tracking = next })
		c.ok()
	}
}

func (c *conn) trackingOptions(args []string) (t tracking, prefixed, ok bool) {
	t.on = true
	flags := map[string]*bool{"bcast": &t.broadcast, "optin": &t.optIn, "optout": &t.optOut, "noloop": &t.noLoop}
	for i := 0; i < len(args); i++ {
		switch option, hasValue := strings.ToLower(args[i]), i+1 < len(args); {
		case flags[option] != nil:
			*flags[option] = true
		case option == "prefix" && hasValue:
			prefixed = true
			i++
		case option == "redirect" && t.redirect != 0:
			c.fail("ERR A client can only redirect to a single other client")
			return t, false, false
		case option == "redirect" && hasValue:
			i++
			if t.redirect, ok = c.integer(args[i], errNotInteger); !ok {
				return t, false, false
			}
			if len(c.s.clientsWhere(func(other *conn) bool { return other.id == t.redirect })) == 0 {
				c.fail("ERR The client ID you want redirect to does not exist")
				return t, false, false
			}
		default:
			c.fail(errSyntax)
			return t, false, false
		}
	}
	return t, prefixed, true
}

func (c *conn) clientCaching(args []string) {
	switch t, answer := c.profile.tracking, strings.ToLower(args[0]); {
	case !t.on:
		c.fail("ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	case answer == "yes" && !t.optIn:
		c.fail("ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case answer == "no" && !t.optOut:
		c.fail("ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	case answer != "yes" && answer != "no":
		c.fail(errSyntax)
	default:
		c.ok()
	}
}

func (c *conn) clientTrackingInfo([]string) {
	t := c.profile.tracking
	flags := setFlags(flag{"on", t.on}, flag{"off", !t.on}, flag{"bcast", t.broadcast},
		flag{"optin", t.optIn}, flag{"optout", t.optOut}, flag{"noloop", t.noLoop})
	c.w.Map(3)
	c.w.Bulk("flags")
	c.w.Set(len(flags))
	c.w.Bulks(flags...)
	c.w.Bulk("redirect")
	c.w.Int(t.target())
	c.w.Bulk("prefixes")
	c.w.Array(0)
}
