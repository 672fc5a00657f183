package harness

import (
	"encoding/json"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strconv"

	"sentineld/internal/serve/api"
)

// Agent is a sentineld process, or with Options.Legacy a redis-sentinel.
type Agent struct {
	*Node
	// ProxyAddr is the address of its built-in proxy, in a Cluster that has those.
	ProxyAddr string
}

// NewAgent prepares an agent without starting it.
func NewAgent(t T, o Options) *Agent {
	t.Helper()
	a := &Agent{Node: newNode(t, "agent", o)}
	a.WriteConfig()
	return a
}

// StartAgent starts an agent and waits until it answers.
func StartAgent(t T, o Options) *Agent {
	t.Helper()
	a := NewAgent(t, o)
	a.Start()
	return a
}

// WriteConfig writes the config file from the Options, undoing what redis-sentinel wrote there.
func (a *Agent) WriteConfig() {
	a.t.Helper()
	a.writeConfig()
}

// DataDir returns the default data directory.
func (a *Agent) DataDir() string { return filepath.Join(a.Dir, fmt.Sprint("sentineld-", a.Port)) }

// Launch starts the process from its config file as that is now, and does not wait.
func (a *Agent) Launch() {
	a.t.Helper()
	var argv []string
	switch {
	case a.Legacy:
		argv = []string{a.Release.Program(a.t, "redis-sentinel"), a.ConfigFile}
	case a.Program != "":
		argv = []string{a.Program, a.ConfigFile}
	case a.NoFile:
		argv = []string{Binary(a.t), "agent", "-bind", a.Host, "-port", strconv.Itoa(a.Port), "-data-dir", a.DataDir()}
	default:
		argv = []string{Binary(a.t), "agent", a.ConfigFile}
	}
	a.launch(a.Dir, a.Env, slices.Concat(a.Prefix, argv, a.Args))
}

// Start launches the process and waits until it answers.
func (a *Agent) Start() {
	a.t.Helper()
	a.Launch()
	a.WaitUp()
}

// Restart kills the process and starts it again.
func (a *Agent) Restart() {
	a.t.Helper()
	a.Kill()
	a.Start()
}

// Wipe kills the process and deletes its state, so that it starts as a new agent.
func (a *Agent) Wipe() {
	a.t.Helper()
	a.wipe()
	a.WriteConfig()
}

// ID returns the answer of SENTINEL MYID.
func (a *Agent) ID() string {
	a.t.Helper()
	id, _ := a.Must("SENTINEL", "MYID").Text()
	return id
}

// Raft returns INFO raft. It is empty if the agent does not answer.
func (a *Agent) Raft() Fields { return a.Info("raft") }

// MasterAddr returns the host:port that the agent gives for a name.
func (a *Agent) MasterAddr(name string) (string, error) {
	reply, err := a.Do("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name).StringSlice()
	if err != nil {
		return "", fmt.Errorf("%s: look up %s: %w", a, name, err)
	}
	return joinReply(reply)
}

func joinReply(reply []string) (string, error) {
	if len(reply) != 2 {
		return "", fmt.Errorf("%q is not a host and a port", reply)
	}
	return net.JoinHostPort(reply[0], reply[1]), nil
}

// Master returns the record of SENTINEL MASTER. It is empty after any error.
func (a *Agent) Master(name string) Fields {
	pairs, _ := a.Do("SENTINEL", "MASTER", name).Slice()
	return record(pairs)
}

// Replicas returns the records of SENTINEL REPLICAS, or none after any error.
func (a *Agent) Replicas(name string) []Fields { return a.records("REPLICAS", name) }

// Sentinels returns the records of SENTINEL SENTINELS, or none after any error.
func (a *Agent) Sentinels(name string) []Fields { return a.records("SENTINELS", name) }

func (a *Agent) records(subcommand, name string) []Fields {
	items, _ := a.Do("SENTINEL", subcommand, name).Slice()
	records := make([]Fields, len(items))
	for i, item := range items {
		pairs, _ := item.([]any)
		records[i] = record(pairs)
	}
	return records
}

func record(pairs []any) Fields {
	fields := Fields{}
	for i := 0; i+1 < len(pairs); i += 2 {
		fields[fmt.Sprint(pairs[i])] = fmt.Sprint(pairs[i+1])
	}
	return fields
}

// Status returns the answer of SENTINEL STATUS.
func (a *Agent) Status() (api.Status, error) { return document[api.Status](a, "STATUS") }

// History returns the failovers of all masters, newest first.
func (a *Agent) History() ([]api.Failover, error) {
	history, err := document[api.History](a, "HISTORY")
	return history.Failovers, err
}

// Members returns the answer of SENTINEL MEMBERS.
func (a *Agent) Members() ([]api.Member, error) {
	members, err := document[api.Members](a, "MEMBERS")
	return members.Members, err
}

func document[D api.Status | api.History | api.Members](a *Agent, subcommand string) (doc D, err error) {
	text, err := a.Do("SENTINEL", subcommand).Text()
	if err == nil {
		err = json.Unmarshal([]byte(text), &doc)
	}
	if err != nil {
		err = fmt.Errorf("%s: SENTINEL %s: %w", a, subcommand, err)
	}
	return doc, err
}

// WaitGroup waits until the agents are ready, in one group with as many voters
// as given, under one leader among them. It returns that leader.
func WaitGroup(t T, voters int, agents ...*Agent) *Agent {
	t.Helper()
	var leader *Agent
	Eventually(t, fmt.Sprintf("%v to be ready in a group of %d", agents, voters), func() error {
		leader = nil
		var leaderID string
		for i, a := range agents {
			raft := a.Raft()
			if raft["raft_ready"] != "1" || raft.Int("raft_voters") != int64(voters) || i > 0 && raft["raft_leader_id"] != leaderID {
				return fmt.Errorf("%s reports %v", a, raft)
			}
			leaderID = raft["raft_leader_id"]
			if raft["raft_state"] == "leader" {
				leader = a
			}
		}
		return Want(leader != nil, "none of them leads")
	})
	return leader
}
