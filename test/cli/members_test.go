package cli

import (
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestMembersAreListedMadeLeaderAndTakenOut(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 4, Quorum: 2, Replicas: harness.None})
	first, followers := c.Leader(), c.Followers()
	a, leaver, dead := followers[0], followers[1], followers[2]
	expect(t, a.CLI("members"), 0, first.Addr()+" "+first.ID()[:8]+" leader up", a.Addr()+" "+a.ID()[:8]+" voter up")

	expect(t, a.CLI("transfer-leader"), 0, "The leader is now")
	if harness.WaitGroup(t, 4, c.Agents...) == first {
		t.Error("the leader stayed")
	}
	expect(t, a.CLI("transfer-leader", first.Addr()), 0, "The leader is now "+first.Addr())
	expect(t, a.CLI("transfer-leader", "nobody"), 1, "nobody")

	id := dead.ID()
	dead.Kill()
	harness.Eventually(t, "a member that is down", func() error { return check(a.CLI("members"), 0, id[:8]+" voter down") })
	expect(t, a.CLI("members", "remove", id[:8]), 0, "Removed")
	expect(t, harness.CLI(t, "leave", "-addr", addrs(leaver, a)), 1, "exactly the agent")
	expect(t, leaver.CLI("leave"), 0, "has left")
	if code := leaver.Wait(); code != 0 {
		t.Errorf("the agent that left exited with %d", code)
	}
	harness.WaitGroup(t, 2, first, a)
	if members := decode[api.Members](t, first.CLI("members", "-json")).Members; len(members) != 2 {
		t.Errorf("the members are %+v", members)
	}
}

func TestEachMissingCredentialIsNamed(t *testing.T) {
	t.Parallel()
	certs := harness.NewTLS(t)
	a := harness.StartAgent(t, harness.Options{TLS: certs, Password: "hunter2", Config: []string{"bootstrap-expect 1", "user viewer on >look +sentinel|status"}})
	statusBecomes(t, a, 0)
	args := []string{"-addr", a.Addr()}
	run := func(command ...string) harness.Result { return harness.CLI(t, append(command, args...)...) }
	expect(t, run("status"), 2, "-tls")
	args = append(args, "-tls")
	expect(t, run("status"), 2, "-tls-ca")
	args = append(args, "-tls-ca", certs.CAFile)
	expect(t, run("status"), 2, "-tls-cert")
	args = append(args, "-tls-cert", certs.CertFile, "-tls-key", certs.KeyFile)
	expect(t, run("status"), 2, "SENTINELD_PASSWORD")
	expect(t, run("status", "-password", "wrong"), 2, "wrong user or password")
	expect(t, run("status", "-password", "hunter2", "-tls-server-name", "other"), 2, "-tls-server-name")
	expect(t, run("status", "-password-file", written(t, "hunter2\r\n")), 0, "HEALTHY")
	expect(t, run("status", "-user", "viewer", "-password", "look"), 0, "HEALTHY")
	expect(t, run("remove", "m", "-user", "viewer", "-password", "look"), 1, "NOPERM")
	expect(t, run("events", "-user", "viewer", "-password", "look"), 1, "NOPERM")
}
