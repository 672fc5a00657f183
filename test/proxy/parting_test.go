package proxy

import (
	"strings"
	"syscall"
	"testing"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/test/harness"
)

func TestAClientThatHangsUpHasItsCommandsRunAndPopsNothingMore(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{})
	worker := dial(t, a)
	send(worker, "BLPOP jobs 0")
	waitBlocked(t, master, 1)
	worker.Close()
	harness.Until(t, "the proxy to close the worker", func() bool { return a.ProxyStatus().Clients == 0 })
	talk(t, dial(t, a), "RPUSH jobs one", ":1", "LLEN jobs", ":1")

	hasty := dial(t, a)
	send(hasty, "SELECT 0", "CLIENT SETNAME hasty", "SELECT 0", "SELECT 0", "INCR n")
	hasty.Close()
	harness.Until(t, "its last command to run", func() bool { return master.Do("GET", "n").Val() == "1" })
	if s := a.ProxyStatus(); s.UnknownOutcomes != 0 {
		t.Errorf("the proxy reports %+v", s)
	}
}

func TestSIGTERMLosesNoElementThatWasPopped(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{})
	const jobs, workers = 100_000, 10
	master.Do("EVAL", "for i = 1, ARGV[1] do redis.call('RPUSH', 'jobs', i) end", 0, jobs)
	starved, popped := dial(t, a), make(chan int64)
	send(starved, "BLPOP nothing 0")
	for range workers {
		worker := dial(t, a)
		go func() {
			var n int64
			defer func() { popped <- n }()
			for worker.Do("BLPOP", "jobs", "0").Kind == '*' {
				n++
			}
		}()
	}
	left := func() int64 {
		n, _ := master.Must("LLEN", "jobs").Int64()
		return n
	}
	harness.Until(t, "some jobs to be done", func() bool { return left() < jobs-200 })
	a.Signal(syscall.SIGTERM)
	expect(t, starved, resptest.Closed)
	var done int64
	for range workers {
		done += <-popped
	}
	if lost := jobs - done - left(); lost != 0 {
		t.Errorf("%d jobs are lost", lost)
	}
}

func TestAKilledClientMustLogInAgain(t *testing.T) {
	master, a := startAlone(t, harness.ClusterOptions{Redis: harness.Options{Config: []string{"user app on >old ~* +@all"}}})
	client := dial(t, a)
	id := client.Do("HELLO", "2", "AUTH", "app", "old").Field("id").Text
	share(t, master, client)
	master.Must("ACL", "SETUSER", "app", "resetpass", ">new")
	master.Must("CLIENT", "KILL", "ID", id)
	harness.Until(t, "the refusal", func() bool { return strings.Contains(client.Do("SET", "k", "v").Text, "WRONGPASS") })
}

func TestSCRIPTKILLGetsThroughWhileOtherClientsCannotBeSetUp(t *testing.T) {
	_, a := startAlone(t, harness.ClusterOptions{Redis: harness.Options{Config: []string{"lua-time-limit 50"}}})
	looping, reader := dial(t, a), dial(t, a)
	talk(t, reader, "SELECT 1", "+OK")
	looping.Send(resptest.Request("EVAL", "while true do end", "0"))
	harness.Until(t, "the script to run", func() bool { return strings.HasPrefix(reader.Do("GET", "k").Text, "BUSY") })
	talk(t, reader, "GET k", "-BUSY...")
	talk(t, dial(t, a), "SCRIPT KILL", "+OK")
	expect(t, looping, "-ERR...")
}

func TestAPipelineThatCanNeverEndClosesItsClient(t *testing.T) {
	_, a := startAlone(t, harness.ClusterOptions{Agent: harness.Options{Config: []string{"proxy-hold-milliseconds 2000"}}})
	client := dial(t, a)
	client.Send(strings.Repeat(resptest.Request("SELECT", "0")+resptest.Request("ECHO", strings.Repeat("x", 100<<10)), 600))
	a.WaitLog("have it use shorter pipelines")
}
