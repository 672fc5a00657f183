package raftstore

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"hash/crc64"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hashicorp/raft"
)

// This file reads what a [raft.FileSnapshotStore] has written. That store cannot be had without
// writing a file, and a full disk must still be read.

// The files in a snapshot's folder.
const (
	snapshotLabel   = "meta.json"
	snapshotContent = "state.bin"
)

type savedLabel struct {
	raft.SnapshotMeta
	CRC []byte
}

func readLabel(folder, id string) (label savedLabel, err error) {
	data, err := os.ReadFile(filepath.Join(folder, id, snapshotLabel))
	if err == nil {
		err = json.Unmarshal(data, &label)
	}
	return label, err
}

// listSnapshots returns the finished snapshots that have a readable label, the newest first.
func listSnapshots(folder string) (list []*raft.SnapshotMeta, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		if !entry.IsDir() || strings.HasSuffix(entry.Name(), ".tmp") {
			continue
		}
		label, err := readLabel(folder, entry.Name())
		if errors.Is(err, fs.ErrPermission) {
			return nil, err
		}
		if err == nil && label.Version <= raft.SnapshotVersionMax {
			list = append(list, &label.SnapshotMeta)
		}
	}
	slices.SortFunc(list, func(a, b *raft.SnapshotMeta) int {
		return cmp.Or(cmp.Compare(b.Term, a.Term), cmp.Compare(b.Index, a.Index), cmp.Compare(b.ID, a.ID))
	})
	return list, nil
}

func openSnapshot(folder, id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	label, err := readLabel(folder, id)
	if err != nil {
		return nil, nil, err
	}
	content, err := os.ReadFile(filepath.Join(folder, id, snapshotContent))
	if err != nil {
		return nil, nil, err
	}
	sum := crc64.New(crc64.MakeTable(crc64.ECMA))
	sum.Write(content)
	if !bytes.Equal(sum.Sum(nil), label.CRC) {
		return nil, nil, errors.New("CRC mismatch")
	}
	return &label.SnapshotMeta, io.NopCloser(bytes.NewReader(content)), nil
}
