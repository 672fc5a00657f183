package main

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"

	"sentineld/test/bench/standin"
	"sentineld/test/harness"
)

const (
	// mostRealPairs is the size above which nodes are stand-ins.
	mostRealPairs = 100
	// standInCommand is the first argument with which the benchmark starts itself as such nodes.
	standInCommand = "stand-in"
)

// fleet is many masters with a replica each.
type fleet struct {
	// masters and replicas hold each one's "host port".
	masters, replicas []string
	// start brings all nodes up in their first roles, and returns the processes of the masters and of the rest.
	start func() (masters, replicas []*harness.Process)
}

func (b *bench) newFleet(size int, dir string) fleet {
	if size > mostRealPairs {
		return b.standInFleet(size)
	}
	var f fleet
	var masters, replicas []*harness.Redis
	for i := range size {
		masters = append(masters, harness.NewRedis(b, harness.Options{LogDir: dir}))
		f.masters = append(f.masters, masters[i].HostPort())
		replicas = append(replicas, harness.NewRedis(b, harness.Options{LogDir: dir, Config: []string{"replicaof " + f.masters[i]}}))
		f.replicas = append(f.replicas, replicas[i].HostPort())
	}
	startAll := func(nodes []*harness.Redis) (processes []*harness.Process) {
		for _, r := range nodes {
			r.Wipe()
			r.WriteConfig()
			r.Launch()
			processes = append(processes, r.Process)
		}
		for _, r := range nodes {
			r.WaitUp()
		}
		return processes
	}
	f.start = func() ([]*harness.Process, []*harness.Process) {
		first, second := startAll(masters), startAll(replicas)
		for i, r := range replicas {
			r.WaitSynced(masters[i])
		}
		return first, second
	}
	return f
}

func (b *bench) standInFleet(size int) (f fleet) {
	self, err := os.Executable()
	harness.Must(b, err)
	port := harness.Port(b)
	for i := range size {
		f.masters = append(f.masters, fmt.Sprint(standin.Host(i, false), " ", port))
		f.replicas = append(f.replicas, fmt.Sprint(standin.Host(i, true), " ", port))
	}
	spawn := func(replicas bool) []*harness.Process {
		p := harness.Spawn(b, nil, self, standInCommand, strconv.Itoa(size), strconv.Itoa(port), strconv.FormatBool(replicas))
		p.WaitLog("ready")
		return []*harness.Process{p}
	}
	f.start = func() (masters, replicas []*harness.Process) {
		masters, replicas = spawn(false), spawn(true)
		harness.Sleep(b, pingPeriod) // for the replicas to connect
		return masters, replicas
	}
	return f
}

func serveStandIns(ctx context.Context, args []string) error {
	var count, port int
	var replicas bool
	if _, err := fmt.Sscan(strings.Join(args, " "), &count, &port, &replicas); err != nil || count > standin.MaxNodes {
		return fmt.Errorf("%s takes a count of up to %d, a port, and true for replicas", standInCommand, standin.MaxNodes)
	}
	return standin.Serve(ctx, count, port, replicas, func() { fmt.Println("ready") })
}

// killAll does not wait for one process before it signals the next.
func killAll(processes []*harness.Process) {
	for _, p := range processes {
		p.Signal(syscall.SIGKILL)
	}
	for _, p := range processes {
		p.Kill()
	}
}
