package glob

import (
	"path"
	"strings"
	"testing"
)

func TestPatternsMatchAsInRedis(t *testing.T) {
	for _, c := range []struct {
		pattern, text string
		want          bool
	}{
		{"", "", true}, {"", "a", false}, {"a", "", false},
		{"*", "+sdown", true}, {"a*", "a", true}, {"*a", "ba", true}, {"*a", "ab", false},
		{"a*b*c", "a-b-b-c", true}, {"a*b*c", "a-c-b", false}, {"**a**", "bab", true},
		{"?", "a", true}, {"?", "", false}, {"?", "é", false},
		{"[-+]sdown", "+sdown", true}, {"[-+]sdown", "-sdown", true}, {"[-+]sdown", ",sdown", false},
		{"[a-c]", "b", true}, {"[c-a]", "b", true}, {"[^a-c]", "b", false}, {"[^a-c]", "d", true},
		{`[\]]`, "]", true}, {"[]", "a", false}, {"[ab", "b", true}, {"[", "[", false},
		{`\*`, "*", true}, {`\*`, "a", false}, {`a\`, `a\`, true},
		{"*", "a/b", true}, {"A", "a", false},
	} {
		if got := Match(c.pattern, c.text); got != c.want {
			t.Errorf("Match(%q, %q) = %v", c.pattern, c.text, got)
		}
	}
}

func TestAPatternOfManyStarsEnds(t *testing.T) {
	if Match(strings.Repeat("a*", 500)+"b", strings.Repeat("a", 1000)) {
		t.Error("matched a text without b")
	}
}

func FuzzMatchAgreesWithPathWhereBothMeanTheSame(f *testing.F) {
	f.Add("a*b?c*", "axxbycz")
	f.Add("*[a-", "\\")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		got := Match(pattern, text)
		if strings.ContainsFunc(pattern+text, func(r rune) bool { return r > '~' || strings.ContainsRune(`/[\`, r) }) {
			return
		}
		if want, _ := path.Match(pattern, text); got != want {
			t.Errorf("Match(%q, %q) = %v", pattern, text, got)
		}
	})
}
