// Package backup saves, restores and describes snapshot files, and recovers a
// running agent, for the command line. Of the project it may import
// atomicfile, client, fsm and raftstore.
package backup

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"text/tabwriter"
	"time"

	"sentineld/fsm"
	"sentineld/internal/atomicfile"
	"sentineld/internal/cli/client"
	"sentineld/raftstore"
)

const timeout = time.Minute

// Summary describes a snapshot without its secrets. Its JSON fields are a promise to users.
type Summary struct {
	Format  int      `json:"format"`
	Index   uint64   `json:"index"`
	Epoch   uint64   `json:"epoch"`
	Members []string `json:"members"`
	Masters []Master `json:"masters"`
}

// Master is one master in a Summary.
type Master struct {
	Name     string   `json:"name"`
	Addr     string   `json:"addr"`
	Epoch    uint64   `json:"epoch"`
	Quorum   int      `json:"quorum"`
	Replicas []string `json:"replicas"`
}

func summarize(data []byte) (Summary, error) {
	state, err := fsm.Restore(data)
	if err != nil {
		return Summary{}, err
	}
	s := Summary{Format: int(data[0]), Index: state.Index, Epoch: state.Epoch, Members: []string{}, Masters: []Master{}}
	for _, member := range state.Members {
		s.Members = append(s.Members, member.Addr.String())
	}
	for m := range state.Masters() {
		master := Master{Name: m.Name, Addr: m.Addr.String(), Epoch: m.ConfigEpoch, Quorum: m.Settings.Quorum, Replicas: []string{}}
		for _, r := range m.Replicas {
			master.Replicas = append(master.Replicas, r.Addr.String())
		}
		s.Masters = append(s.Masters, master)
	}
	return s, nil
}

// Print writes the summary as a table.
func (s Summary) Print(w io.Writer) error {
	fmt.Fprintf(w, "format %d, log index %d, epoch %d, %d members, %d masters\n\n", s.Format, s.Index, s.Epoch, len(s.Members), len(s.Masters))
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tADDRESS\tEPOCH\tQUORUM\tREPLICAS")
	for _, m := range s.Masters {
		fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%d\n", m.Name, m.Addr, m.Epoch, m.Quorum, len(m.Replicas))
	}
	return table.Flush()
}

func read(path string) ([]byte, Summary, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, Summary{}, err
	}
	summary, err := summarize(data)
	if err != nil {
		return nil, Summary{}, fmt.Errorf("%s is no snapshot, or is %w: use a file that `sentineld snapshot save` wrote, with the same release or a later one", path, err)
	}
	return data, summary, nil
}

// Inspect reads a snapshot file.
func Inspect(path string) (Summary, error) {
	_, summary, err := read(path)
	return summary, err
}

// Save writes the group's state to path, readable by its owner alone.
func Save(ctx context.Context, agents *client.Client, path string) (summary Summary, err error) {
	err = withConn(ctx, agents, func(ctx context.Context, conn net.Conn) error {
		data, err := raftstore.SaveSnapshot(ctx, conn)
		if err != nil {
			return err
		}
		if summary, err = summarize(data); err != nil {
			return fmt.Errorf("the agent's snapshot is %w: use a command line of the agent's release", err)
		}
		return atomicfile.Write(path, data)
	})
	return summary, err
}

// Restore gives the group the masters and settings in a snapshot file.
func Restore(ctx context.Context, agents *client.Client, path string) (Summary, error) {
	data, summary, err := read(path)
	if err != nil {
		return summary, err
	}
	return summary, withConn(ctx, agents, func(ctx context.Context, conn net.Conn) error { return raftstore.RestoreSnapshot(ctx, conn, data) })
}

// Recover has a running agent found a new group from its state, which it returns. With dryRun it changes nothing.
func Recover(ctx context.Context, agent *client.Client, dryRun bool) (state *fsm.State, err error) {
	err = withConn(ctx, agent, func(ctx context.Context, conn net.Conn) (err error) {
		state, err = raftstore.RecoverRunning(ctx, conn, dryRun)
		return err
	})
	return state, err
}

func withConn(ctx context.Context, agents *client.Client, use func(context.Context, net.Conn) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := agents.Dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	return use(ctx, conn)
}
