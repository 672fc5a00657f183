package sentinel

import (
	"context"
	"strings"
	"testing"
	"time"

	"sentineld/fsm"
	"sentineld/internal/redis/acl"
	"sentineld/internal/redis/resp/resptest"
)

func wantField(t *testing.T, record resptest.Value, name, want string) {
	t.Helper()
	if got := record.Field(name).Text; got != want {
		t.Errorf("%s is %q, want %q", name, got, want)
	}
}

func TestFlagsFollowAFailoverAndTheNewMasterHasNoneAtTheSwitch(t *testing.T) {
	t.Parallel()
	f := start(t)
	c, events := f.dial(), f.dial()
	events.Do("subscribe", "+switch-master")
	f.with(func() {
		f.nodes[at(1)] = Node{Link: Link{DownSince: time.Now()}}
		f.others = []Sentinel{{ID: "b", Addr: at(9), Link: Link{Connected: true}}}
	})
	ref := f.State().Master("m").Ref()
	f.apply(fsm.SetMembers{Members: []fsm.Member{{ID: "a"}, {ID: "b"}}})
	for _, voter := range []string{"a", "b"} {
		f.apply(fsm.Cast{Voter: voter, Ballots: []fsm.Ballot{{Ref: ref, Cause: fsm.CauseDown}}})
	}
	f.apply(fsm.Authorize{Ref: ref, Cause: fsm.CauseDown})
	attempt := f.State().Master("m").Attempt()
	f.apply(fsm.Select{Attempt: attempt, To: at(2)})

	master := c.Do("sentinel", "master", "m")
	wantField(t, master, "flags", "s_down,o_down,master,disconnected,failover_in_progress")
	wantField(t, master, "votes", "2")
	if want := `*[… "link-refcount" "1" "failover-state" "wait_promotion" … "s-down-time" "…" "o-down-time" "…" "down-after-milliseconds" …]`; !matches(want, master.String()) {
		t.Errorf("got %s", master)
	}
	wantField(t, c.Do("sentinel", "replicas", "m").Items[0], "flags", "slave,disconnected,promoted")
	wantField(t, c.Do("sentinel", "sentinels", "m").Items[0], "flags", "sentinel,master_down")
	if info := c.Do("info", "sentinel").Text; !strings.Contains(info, "master0:name=m,status=odown,address=127.0.0.1:1,slaves=1,sentinels=2\r\n") {
		t.Errorf("got %s", info)
	}

	// The link to the promoted node is still down, as after its CLIENT KILL.
	began := time.Now()
	f.apply(fsm.Switch{Attempt: attempt, To: at(2)})
	events.WantNext(`*["message" "+switch-master" "m 127.0.0.1 1 127.0.0.1 2"]`)
	master = c.Do("sentinel", "master", "m")
	wantField(t, master, "port", "2")
	if time.Since(began) < reconnectTime {
		wantField(t, master, "flags", "master")
	}
	until(t, "a link that stays down shows", func() bool {
		return c.Do("sentinel", "master", "m").Field("flags").Text == "master,disconnected"
	})
}

func TestALoadingMasterIsFlaggedIfItsRebootHasALimit(t *testing.T) {
	f := start(t)
	f.with(func() {
		f.nodes[at(1)] = Node{Link: Link{Connected: true}, InfoAt: time.Now(), Role: "master", Loading: true}
	})
	c := f.dial()
	wantField(t, c.Do("sentinel", "primary", "m"), "flags", "master")
	c.Want("+OK", "sentinel", "set", "m", "PRIMARY-reboot-down-after-period", "5000")
	wantField(t, c.Do("sentinel", "primary", "m"), "flags", "master,master_reboot")
}

func TestAReplicaThatIsNotAnnouncedIsCountedButNotListed(t *testing.T) {
	f := start(t)
	f.with(func() { f.nodes[at(2)] = Node{InfoAt: time.Now(), Hidden: true} })
	c := f.dial()
	c.Want("*[]", "sentinel", "replicas", "m")
	wantField(t, c.Do("sentinel", "master", "m"), "num-slaves", "1")
}

func TestALookUpForAFencedMasterClosesTheConnection(t *testing.T) {
	f := start(t)
	f.fenced.Store(true)
	for _, lookUp := range []string{"get-master-addr-by-name m", "master m", "masters", "replicas m"} {
		c := f.dial()
		c.Send("ping\nsentinel " + lookUp + "\nping\n")
		c.WantNext("+PONG")
		c.WantNext(resptest.Closed)
	}
	f.dial().Want("*[]", "sentinel", "sentinels", "m")
}

func TestCheckQuorumNamesWhatIsLacking(t *testing.T) {
	f := start(t)
	up, down := Sentinel{}, Sentinel{Link: Link{DownSince: time.Now()}}
	for want, others := range map[string][]Sentinel{
		"+OK 2 usable Sentinels. …":                                       {up, down},
		"-NOQUORUM 1 usable Sentinels. Not …quorum for this master":       {},
		"-NOQUORUM 2 usable Sentinels. Not …authorize a failover":         {up, down, down},
		"-NOQUORUM 1 usable Sentinels. Not …this master. Not …a failover": {down, down},
	} {
		f.with(func() { f.others = others })
		if got := f.dial().Do("sentinel", "ckquorum", "m").String(); !matches(want, got) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestCheckQuorumFailsWhileNothingCanBeCommitted(t *testing.T) {
	f := start(t)
	f.with(func() { f.others, f.stuck = []Sentinel{{}, {}}, true })
	f.dial().Want("-NOQUORUM 3 usable Sentinels. Nobody can authorize a failover: the group cannot commit", "sentinel", "ckquorum", "m")
}

func TestRefusalsOfTheBackendGetTheirCodes(t *testing.T) {
	f := start(t)
	for want, refusal := range map[string]error{
		"-NOQUORUM no majority of the agents can be reached":                            ErrNoQuorum,
		"-NOQUORUM the group did not confirm the change in time, and may still make it": context.DeadlineExceeded,
		"-NOGOODSLAVE No suitable replica to promote":                                   NoGoodReplicaError{},
		"-NOGOODSLAVE No suitable replica to promote: priority 0":                       NoGoodReplicaError{Reason: "priority 0"},
		"-INPROG Failover already in progress":                                          fsm.ErrInProgress,
		"-ERR No such master with that name":                                            fsm.ErrNoSuchMaster,
	} {
		f.with(func() { f.refusal = refusal })
		f.dial().Want(want, "sentinel", "failover", "m", "withepoch")
	}
}

func TestEveryCommandThatRulesCanNameIsServed(t *testing.T) {
	table := newCommandTable()
	for id := range acl.Commands() {
		if cmd := table.named(id.String()); cmd == nil || cmd.id != id || cmd.summary == "" {
			t.Errorf("%s is missing or has no summary", id)
		}
	}
}

// FuzzNoCommandPanicsOrBreaksTheFraming runs one command, whose words are split at spaces.
func FuzzNoCommandPanicsOrBreaksTheFraming(fuzz *testing.F) {
	for id := range acl.Commands() {
		for _, args := range []string{"", " m", " m 1", " m to a", " m 127.0.0.1 1 1", " set a b", " \r\n  (", " on redirect"} {
			fuzz.Add(strings.Replace(id.String(), "|", " ", 1) + args)
		}
	}
	fuzz.Fuzz(func(t *testing.T, line string) {
		lower := strings.ToLower(line)
		if strings.Contains(lower, "client pause") || strings.Contains(lower, "client reply") || strings.Contains(lower, "sentinel peer") {
			return // after these, silence is right
		}
		c := start(t).dial()
		c.Send(resptest.Request(strings.Split(line, " ")...) + "quit\n")
		for c.Next().Kind != 0 {
		}
	})
}
