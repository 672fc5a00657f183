package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xrash/smetrics"
)

// unknown explains a line that starts with no directive. Such a line may be a
// password that wrapped or lost its space, so the name is repeated only when it
// looks like a directive. more says whether values follow it.
func (l *loader) unknown(name string, more bool) error {
	ours := slices.Sorted(maps.Keys(l.top))
	for _, sub := range slices.Sorted(maps.Keys(l.sentinel)) {
		ours = append(ours, "sentinel "+sub)
	}
	bare := strings.TrimPrefix(name, "sentinel ")
	switch {
	case bare == "":
		return errors.New(`a directive is missing, as in "sentinel monitor NAME HOST PORT QUORUM"`)
	case strings.HasPrefix(name, ";") || strings.HasPrefix(name, "//"):
		return errors.New("unknown directive: a comment starts with #")
	case slices.Contains(ours, bare):
		return fmt.Errorf(`unknown directive %q: did you mean %q, without "sentinel"?`, name, bare)
	case slices.Contains(ours, "sentinel "+name):
		return fmt.Errorf("unknown directive %q: did you mean %q?", name, "sentinel "+name)
	}
	near := nearest(name, slices.Concat(ours, []string{"sentinel"}, slices.Sorted(maps.Keys(l.ignored))))
	if near == "" {
		near = nearest("sentinel "+name, ours)
	}
	stem := longestPrefix(name, ours)
	switch {
	case near != "" && wordLike(bare) && more:
		return fmt.Errorf("unknown directive %q: did you mean %q?", name, near)
	case stem != "" && (!wordLike(bare) || !more):
		return fmt.Errorf("unknown directive: did you mean %q, with only a space before its value?", stem)
	case near != "" || stem != "":
		return fmt.Errorf("unknown directive: did you mean %q?", cmp.Or(near, stem))
	case wordLike(bare) && more && !l.afterSecret:
		return fmt.Errorf("unknown directive %q: delete the line, or put # before it", name)
	}
	return errors.New("unknown directive: delete the line, put # before it, or join it to the line above if it wrapped")
}

func wordLike(name string) bool {
	return len(name) <= 48 && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz-_") == ""
}

// nearest returns the candidate that word most likely misspells, or "".
func nearest(word string, candidates []string) string {
	if len(word) > 300 {
		return ""
	}
	best, least := "", min(3, 1+len(strings.TrimPrefix(word, "sentinel "))/4)+1
	word = strings.ReplaceAll(strings.ToLower(word), "_", "-")
	for _, candidate := range candidates {
		distance := smetrics.WagnerFischer(word, strings.ToLower(candidate), 1, 1, 1)
		if len(word) >= 14 && strings.HasPrefix(candidate, word) { // such as "sentinel down-after"
			distance = min(distance, 2)
		}
		if distance < least {
			best, least = candidate, distance
		}
	}
	return best
}

func longestPrefix(word string, candidates []string) string {
	longest := ""
	for _, candidate := range candidates {
		if strings.HasPrefix(word, candidate) && len(candidate) > len(longest) {
			longest = candidate
		}
	}
	return longest
}
