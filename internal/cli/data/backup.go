package data

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"sentineld/internal/atomicfile"
	"sentineld/internal/cli/client"
	"sentineld/internal/redis/rdb"
)

// Backup asks for a name's data.
type Backup struct {
	Name string
	// Path is the file to write. If it is empty, the data goes to Out.
	Path string
	Out  io.Writer
	// Terminal, if set, is shown the progress.
	Terminal io.Writer
}

// Saved is a backup that is complete.
type Saved struct {
	rdb.File
	Node string
	// NotRecorded is why the group does not know of it, or nil.
	NotRecorded error
}

// Run replaces the file only with a whole backup whose checksum is right.
func (b Backup) Run(ctx context.Context, agents *client.Client) (saved Saved, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var stream *rdb.Stream
	receive := func(out io.Writer) (err error) {
		var source rdb.Message
		if stream, source, err = agents.Transfer(ctx, rdb.StepSource, b.Name, "BACKUP", b.Name); err != nil {
			return err
		}
		var checker rdb.Checker
		progress := &meter{terminal: b.Terminal, label: "Received"}
		defer progress.clear()
		if _, err := stream.Await(rdb.StepEnd, io.MultiWriter(out, &checker, progress)); err != nil {
			return err
		}
		saved.Node = source.Node
		if saved.File, err = checker.Check(); err != nil {
			return fmt.Errorf("the snapshot from %s is of no use: %w", source.Node, err)
		}
		return nil
	}
	if err := b.write(receive); err != nil {
		return saved, fmt.Errorf("no backup was made: %w", err)
	}
	if saved.NotRecorded = stream.Send(rdb.Message{Step: rdb.StepConfirm}); saved.NotRecorded == nil {
		_, saved.NotRecorded = stream.Await(rdb.StepDone, nil)
	}
	return saved, nil
}

func (b Backup) write(fill func(io.Writer) error) error {
	if b.Path == "" {
		return fill(b.Out)
	}
	if old, err := os.Stat(b.Path); err == nil && !old.Mode().IsRegular() {
		return errors.New(b.Path + " is not a regular file: name one, or give - for standard output")
	}
	return atomicfile.Stream(b.Path, fill)
}
