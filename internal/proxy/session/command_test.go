package session

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"sentineld/internal/redis/resp"
	"sentineld/internal/redis/resp/resptest"
	"sentineld/test/harness"
)

func TestTheCommandTableAgreesWithTheServersFlags(t *testing.T) {
	// PFCOUNT may store the count that it has computed, and the blocking forms of these are told by their arguments.
	exempt := []string{"pfcount", "xread", "xreadgroup"}
	all := resptest.Dial(t, harness.StartRedis(t, harness.Options{}).Addr()).Do("COMMAND").Items
	for _, about := range all {
		name, flags := about.Items[0].Text, about.Items[2].String()+about.Items[6].String()
		c := classify(resp.Request(name), true)
		mayWrite := strings.Contains(flags, "+write") || strings.Contains(flags, "+may_replicate")
		blocks := strings.Contains(flags, "+@blocking")
		switch {
		case slices.Contains(exempt, name), c.kind.local():
		case mayWrite && !c.is(writes):
			t.Errorf("%s may write, and would be sent twice", name)
		case blocks && !c.kind.blocks():
			t.Errorf("%s may block, and would hold a switch up", name)
		}
	}
	if len(all) < 200 {
		t.Errorf("the server has only %d commands", len(all))
	}
}

func TestArgumentsDecideHowSomeCommandsAreSent(t *testing.T) {
	for line, want := range map[string]command{
		"SeT k v EX 1":                           {plain, writes | shareable},
		"SET k get":                              {plain, writes | shareable},
		"SET k v EX 1 gEt":                       {plain, writes},
		"XREAD STREAMS block 0":                  {plain, 0},
		"XREAD COUNT 1 BLOCK 0 STREAMS k $":      {kindBlockingRead, alone},
		"XREADGROUP GROUP block 1 STREAMS k >":   {plain, writes},
		"XREADGROUP GROUP g c BLOCK 1 STREAMS k": {kindBlockingRead, writes | alone},
		"client Reply OFF":                       {kindReplyMode, 0},
		"CLIENT":                                 unknown,
		strings.Repeat("get", 20):                unknown,
	} {
		if got := classify(resp.Request(strings.Fields(line)...), true); got != want {
			t.Errorf("%s is %v, want %v", line, got, want)
		}
	}
}

func TestATimeoutThatHasRunOutDoesNotBecomeForEver(t *testing.T) {
	for _, c := range []struct {
		given string
		unit  time.Duration
		want  string
	}{
		{"0", time.Second, "0"}, {"2.5", time.Second, "1.500"}, {"1", time.Second, "0.005"}, {"1500", time.Millisecond, "500"},
		{"10", time.Millisecond, "5"}, {"1.5", time.Millisecond, "1.5"}, {"-1", time.Second, "-1"}, {"nan", time.Second, "nan"}, {"1e30", time.Second, "1e30"},
	} {
		if got := timeLeft(c.given, c.unit, time.Second); got != c.want {
			t.Errorf("a second after %s × %v, %s is left, want %s", c.given, c.unit, got, c.want)
		}
	}
}

func TestTheOldestScriptsAreForgottenAndLoadedOnesLast(t *testing.T) {
	var c Scripts
	c.add([]byte("kept"), script{})
	c.add([]byte("kept"), script{loaded: true})
	for i := range 2 * maxEvaluatedScripts {
		c.add(fmt.Append(nil, i), script{})
	}
	if _, kept := c.logins["kept"]; !kept || c.Len() != maxEvaluatedScripts+1 {
		t.Errorf("%d scripts are kept, the loaded one: %v", c.Len(), kept)
	}
	for i := range 40 {
		c.add(append(make([]byte, 1<<20), byte(i)), script{loaded: true})
	}
	if c.bytes > maxScriptBytes || c.Len() != 15 {
		t.Errorf("%d scripts of %d bytes are kept", c.Len(), c.bytes)
	}
}
