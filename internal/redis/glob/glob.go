// Package glob matches Redis's patterns. It imports nothing from the project.
package glob

// Match reports whether all of text matches pattern, byte by byte: * is any
// run, ? any byte, [a-c] and [^a-c] are sets, and \ takes the next byte as it
// is. No pattern is malformed. The cost is at most the product of the lengths.
func Match(pattern, text string) bool {
	// Only the latest star is ever widened: whatever an earlier one could
	// swallow, this one can too.
	starred := false
	var afterStar, unswallowed string
	for {
		if pattern != "" && pattern[0] == '*' {
			pattern = pattern[1:]
			starred, afterStar, unswallowed = true, pattern, text
			if pattern == "" {
				return true
			}
			continue
		}
		if text == "" {
			return pattern == ""
		}
		if rest, ok := matchByte(pattern, text[0]); ok {
			pattern, text = rest, text[1:]
			continue
		}
		if !starred {
			return false
		}
		unswallowed = unswallowed[1:]
		pattern, text = afterStar, unswallowed
	}
}

// matchByte tries the first element of pattern, which is not a star, on b.
func matchByte(pattern string, b byte) (rest string, ok bool) {
	switch {
	case pattern == "":
		return "", false
	case pattern[0] == '?':
		return pattern[1:], true
	case pattern[0] == '[':
		return matchSet(pattern[1:], b)
	case pattern[0] == '\\' && len(pattern) > 1:
		return pattern[2:], pattern[1] == b
	}
	return pattern[1:], pattern[0] == b
}

// matchSet reads a set up to its bracket, or to the end if it has none.
func matchSet(set string, b byte) (rest string, ok bool) {
	negated := set != "" && set[0] == '^'
	if negated {
		set = set[1:]
	}
	for set != "" {
		switch {
		case set[0] == '\\' && len(set) > 1:
			ok = ok || set[1] == b
			set = set[2:]
		case set[0] == ']':
			return set[1:], ok != negated
		case len(set) > 2 && set[1] == '-':
			ok = ok || min(set[0], set[2]) <= b && b <= max(set[0], set[2])
			set = set[3:]
		default:
			ok = ok || set[0] == b
			set = set[1:]
		}
	}
	return "", ok != negated
}
