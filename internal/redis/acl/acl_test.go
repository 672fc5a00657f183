package acl

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func define(t *testing.T, rules string) *User {
	t.Helper()
	users, err := New("", false).Define("u", strings.Fields(rules))
	if err != nil {
		t.Fatalf("%s: %v", rules, err)
	}
	return users.Get("u")
}

func permits(t *testing.T, u *User, request string) bool {
	t.Helper()
	words := strings.Fields(request)
	c, ok := Lookup(words[0])
	if !ok {
		t.Fatalf("no command %s", words[0])
	}
	_, ok = u.Permits(c, words[1:])
	return ok
}

type rightsCase struct{ rules, allowed, denied string }

func checkRights(t *testing.T, cases []rightsCase) {
	t.Helper()
	for _, c := range cases {
		for want, requests := range map[bool]string{true: c.allowed, false: c.denied} {
			for request := range strings.SplitSeq(requests, ",") {
				if request != "" && permits(t, define(t, c.rules), request) != want {
					t.Errorf("%q: %q allowed is not %v", c.rules, request, want)
				}
			}
		}
	}
}

func TestValkeysNamesFollowRedisNamesUnlessARuleHasThem(t *testing.T) {
	checkRights(t, []rightsCase{
		{"+@all -sentinel|is-master-down-by-addr", "sentinel|primary", "sentinel|is-primary-down-by-addr"},
		{"+sentinel|master", "sentinel|primary", "sentinel|primaries"},
		{"+sentinel|primary", "sentinel|primary", "sentinel|master"},
		{"+@all +sentinel|primaries -sentinel|masters", "sentinel|primaries", "sentinel|masters"},
		{"+sentinel|primaries -@admin", "", "sentinel|primaries"},
	})
}

func TestTheLastRuleThatCoversACommandDecides(t *testing.T) {
	checkRights(t, []rightsCase{
		{"", "auth,hello,quit", "ping,sentinel|masters"},
		{"+@all -@dangerous +sentinel|masters", "ping,sentinel|masters,sentinel|help", "info,sentinel|master,shutdown"},
		{"+sentinel|masters -@dangerous", "", "sentinel|masters"},
		{"+CLIENT -client|kill", "client|list", "client|kill"},
		{"-client|kill +client", "client|kill", ""},
		{"+ping nocommands", "", "ping"},
		{"+info|server", "info SERVER", "info,info raft"},
		{"+info|server -info", "", "info server"},
	})
}

func TestChannelsNeedAMatchAndPatternsTheSamePattern(t *testing.T) {
	checkRights(t, []rightsCase{
		{"+@pubsub", "unsubscribe a", "subscribe a,psubscribe *,publish a b"},
		{"+@pubsub &+s*", "subscribe +sdown +slave,psubscribe +s*,publish +s other", "subscribe +sdown -sdown,psubscribe +sd*"},
		{"+@pubsub allchannels", "psubscribe anything", ""},
		{"+subscribe &a (+subscribe &b)", "subscribe a,subscribe b", "subscribe a b"},
		{"&a (+subscribe)", "", "subscribe a"},
		{"(+ping) clearselectors", "", "ping"},
	})
}

func TestRulesWrittenForRedisNeverGrantPeerToAUserWhoIsNoAdmin(t *testing.T) {
	checkRights(t, []rightsCase{
		{"+@all", "sentinel|peer,sentinel|leave", ""},
		{"+sentinel", "sentinel|peer", ""},
		{"+@admin", "sentinel|peer", ""},
		{"+@all -sentinel|set", "sentinel|status", "sentinel|peer,sentinel|pause,sentinel|remove-member"},
		{"+sentinel -sentinel|failover", "", "sentinel|peer,sentinel|transfer-leader"},
		{"+sentinel|pause", "sentinel|pause", "sentinel|peer"},
		{"+sentinel|peer +sentinel -sentinel|set", "", "sentinel|peer"},
	})
}

func TestOnlyAUserWhoIsOnLogsInWithOneOfItsPasswords(t *testing.T) {
	for _, c := range []struct {
		rules, password string
		want            bool
	}{
		{"on >a >b", "b", true}, {"on >a", "A", false}, {"on >a >b <a", "a", false}, {">a", "a", false},
		{"on", "", false}, {"on nopass", "any", true}, {"on nopass >a", "any", false}, {"on >a resetpass", "a", false},
		{"on #" + hash("a"), "a", true}, {"on >a !" + hash("a"), "a", false}, {"on >a reset", "a", false},
	} {
		users, err := New("", false).Define("u", strings.Fields(c.rules))
		if err != nil || (users.Authenticate("u", c.password) != nil) != c.want {
			t.Errorf("%q with %q: want %v (%v)", c.rules, c.password, c.want, err)
		}
	}
}

func TestAUserLineForDefaultOverridesRequirePass(t *testing.T) {
	users := New("old", false)
	if users.Open() || users.Authenticate(Default, "old") == nil {
		t.Fatal("requirepass does not guard the default user")
	}
	users, _ = users.Define(Default, []string{"on", ">new"})
	if users.Authenticate(Default, "old") != nil || users.Authenticate(Default, "new") == nil {
		t.Error("the line did not replace the password")
	}
}

func TestAChangeLeavesEarlierSetsAlone(t *testing.T) {
	before, _ := New("", false).Define("u", strings.Fields("on >a >b &x +ping +info (+role)"))
	want := before.Get("u").Rules()
	for _, rules := range []string{"<a &y -ping clearselectors (+acl)", "reset", "off +nonsense"} {
		_, _ = before.Set("u", strings.Fields(rules))
	}
	before.Delete("u")
	if got := before.Get("u").Rules(); !slices.Equal(got, want) {
		t.Errorf("%q became %q", want, got)
	}
}

func TestARefusalThatIsLoggedHoldsNoPassword(t *testing.T) {
	for _, rules := range []string{"hunter2", "<hunter2", "#hunter2", "(+ping >hunter2)", "(>hunter2", "+nonsense>hunter2"} {
		if _, err := New("", false).Define("u", strings.Fields(rules)); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", rules, err)
		}
	}
}

func TestUsersAndTheirRulesAreBounded(t *testing.T) {
	users := New("", false)
	var channels []string
	for i := range maxRules {
		channels = append(channels, fmt.Sprint("&", i))
	}
	for name, rules := range map[string][]string{
		"rules": channels, "bytes": {"&" + strings.Repeat("x", maxRuleBytes)}, "selectors": slices.Repeat([]string{"(+ping)"}, maxSelectors+1),
		"a b": nil, "a\nb": nil, "": nil, strings.Repeat("n", maxNameLength+1): nil,
	} {
		if _, err := users.Define(name, rules); err == nil {
			t.Errorf("%.20q was accepted", name)
		}
	}
	var err error
	for i := 0; err == nil; i++ {
		last := users
		if users, err = users.Define(fmt.Sprint(i), nil); err != nil && len(last.Names()) != maxUsers+1 {
			t.Errorf("refused at %d users: %v", len(last.Names()), err)
		}
	}
}

func FuzzAUserIsRebuiltFromItsOwnRules(f *testing.F) {
	f.Add("on >p ~k* %R~z &a* +@pubsub -publish (+ping &b) +info|server", true)
	f.Add("reset nopass allkeys allchannels +@all ()", false)
	f.Add("(&a)\x01 ) &(", false)
	f.Fuzz(func(t *testing.T, rules string, allChannels bool) {
		users, err := New("", allChannels).Define("u", strings.Split(rules, " "))
		if err != nil {
			return
		}
		written := users.Get("u").Rules()
		again, err := New("", !allChannels).Define("u", written)
		if err != nil || !slices.Equal(again.Get("u").Rules(), written) || slices.ContainsFunc(written, hasSpace) {
			t.Fatalf("%q gave %q, which does not rebuild it: %v", rules, written, err)
		}
	})
}
