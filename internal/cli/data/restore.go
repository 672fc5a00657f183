package data

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"sentineld/internal/cli/client"
	"sentineld/internal/redis/rdb"
	"sentineld/internal/serve/api"
)

// Restore is a file that has been checked, and the name that is to get its data.
type Restore struct {
	rdb.File
	name     string
	source   *os.File
	terminal io.Writer
}

// OpenRestore reads the whole file to check it. terminal, if set, is shown the progress. The caller closes the result.
func OpenRestore(name, path string, terminal io.Writer) (*Restore, error) {
	if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("a restore reads its file twice, so it needs a regular file: save the data to one first")
	}
	source, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r := &Restore{name: name, source: source, terminal: terminal}
	var checker rdb.Checker
	if err = r.copyTo(&checker, "Checked"); err == nil {
		r.File, err = checker.Check()
	}
	if err != nil {
		r.Close()
		return nil, fmt.Errorf("%s cannot be restored: %w", path, err)
	}
	return r, nil
}

// Close closes the file.
func (r *Restore) Close() { r.source.Close() }

func (r *Restore) copyTo(out io.Writer, label string) error {
	progress := &meter{terminal: r.terminal, label: label}
	defer progress.clear()
	const all = 1 << 62
	_, err := io.CopyBuffer(io.MultiWriter(out, progress), io.NewSectionReader(r.source, 0, all), make([]byte, rdb.ChunkSize))
	return err
}

func (r *Restore) begin(ctx context.Context, agents *client.Client, mode string) (*rdb.Stream, rdb.Message, error) {
	description, err := json.Marshal(r.File)
	if err != nil {
		return nil, rdb.Message{}, err
	}
	return agents.Transfer(ctx, rdb.StepPlan, r.name, "RESTORE", r.name, mode, string(description))
}

// Plan returns the node that would load the file and the keys that would be replaced, or why there can be no restore.
func (r *Restore) Plan(ctx context.Context, agents *client.Client) (rdb.Message, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	_, plan, err := r.begin(ctx, agents, "CHECK")
	return plan, err
}

// Run has a replica load the file, tells loaded of that, and returns the epoch of the switch to that replica.
func (r *Restore) Run(ctx context.Context, agents *client.Client, loaded func(node string, keys int64)) (epoch uint64, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, plan, err := r.begin(ctx, agents, "LOAD")
	if err != nil {
		return 0, err
	}
	sendErr := r.copyTo(stream, "Sent")
	// After a failure too: the agent then gives the restore up, or has done so and said why.
	sendErr = cmp.Or(sendErr, stream.Send(rdb.Message{Step: rdb.StepEnd}))
	result, err := stream.Await(rdb.StepLoaded, nil)
	if _, refused := errors.AsType[rdb.Refusal](err); refused {
		return 0, err
	}
	if err != nil || sendErr != nil {
		return 0, fmt.Errorf("%s was not restored, and keeps its data: %w", r.name, cmp.Or(sendErr, err))
	}
	loaded(plan.Node, result.Keys)
	if err = stream.Send(rdb.Message{Step: rdb.StepConfirm}); err == nil {
		result, err = stream.Await(rdb.StepDone, nil)
	}
	if _, refused := errors.AsType[rdb.Refusal](err); err != nil && !refused {
		err = fmt.Errorf("lost the agent at the last step, and \"sentineld history\" shows whether %s was restored: %w", r.name, err)
	}
	return result.Epoch, err
}

// Verify follows the end of the switch, which also comes if the new master fails before any node has copied it.
func (r *Restore) Verify(ctx context.Context, agents *client.Client, epoch uint64) error {
	status, err := agents.Status(ctx, r.name)
	if err != nil {
		return fmt.Errorf("the switch was made, but its result cannot be checked: %w", err)
	}
	failed := func(m api.Master) bool {
		return m.Epoch > epoch || m.State == api.MasterODown || m.State == api.MasterFailover
	}
	if slices.ContainsFunc(status.Masters, failed) {
		return fmt.Errorf("the new master has failed or been replaced since, so %s may have its old data: look, and if so restore it again", r.name)
	}
	return nil
}
