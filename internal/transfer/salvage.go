package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sentineld/fsm"
	"sentineld/internal/atomicfile"
	"sentineld/internal/redis/node"
	"sentineld/internal/redis/rdb"
)

const (
	// salvageWait bounds the time for which a former master is kept from following the new one.
	salvageWait    = time.Minute
	salvageSilence = 10 * time.Second
	// salvagePause outlasts the salvage, until the order to follow ends it.
	salvagePause = salvageWait + groupWait + 15*time.Second
	salvagesKept = 5
)

// Salvages reports whether this agent has a salvage-dir for the master.
func (s *Service) Salvages(master string) bool { return s.cfg.SalvageDir(master) != "" }

// Salvage holds the writes of a former master and saves its data. It logs the outcome, and adds it to the history.
func (s *Service) Salvage(ctx context.Context, m *fsm.Master, addr fsm.Addr) {
	dir, prefix := s.cfg.SalvageDir(m.Name), url.QueryEscape(m.Name)+"@"
	if dir == "" {
		return // a reload has removed it
	}
	path := filepath.Join(dir, prefix+time.Now().UTC().Format("20060102T150405.000Z")+".rdb")
	cmd := fsm.NoteSalvage{Name: m.Name, Addr: addr}
	switch err := s.save(ctx, m, addr, path); {
	case err == nil:
		cmd.Saved, cmd.Note = true, fmt.Sprintf("the data of %s was saved as %s by the agent at %s", addr, path, s.cfg.Self())
		s.cfg.Logger.Warn("saved the data of a former master, which may hold lost writes", "master", m.Name, "node", addr.String(), "file", path)
		if err := prune(dir, prefix, filepath.Base(path)); err != nil {
			s.cfg.Logger.Warn("cannot delete the older files in salvage-dir", "master", m.Name, "reason", err)
		}
	case ctx.Err() != nil:
		return // it is the next leader's turn
	default:
		cmd.Note = fmt.Sprintf("the data of %s could not be saved before it was overwritten: %v", addr, err)
		s.cfg.Logger.Warn("cannot save the data of a former master, which is now overwritten", "master", m.Name, "node", addr.String(), "reason", err)
	}
	if _, err := s.propose(ctx, cmd); err != nil {
		s.cfg.Logger.Warn("the history does not show the salvage", "master", m.Name, "reason", err)
	}
}

func (s *Service) save(ctx context.Context, m *fsm.Master, addr fsm.Addr, path string) error {
	ctx, cancel := context.WithTimeout(ctx, salvageWait)
	defer cancel()
	link := s.cfg.Link(m, addr)
	defer link.Close()
	if err := holdWrites(ctx, link); err != nil {
		return fmt.Errorf("its writes cannot be stopped meanwhile: %w", err)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	err := atomicfile.Stream(path, func(file io.Writer) error {
		var checker rdb.Checker
		if err := link.Snapshot(ctx, salvageSilence, func() error { return nil }, io.MultiWriter(file, &checker)); err != nil {
			return err
		}
		_, err := checker.Check()
		return err
	})
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("it took more than %v", salvageWait)
	}
	return err
}

// holdWrites pauses the node, and sends its clients to look the master up. Parking would not do: a replica without a link serves no sync.
func holdWrites(ctx context.Context, link *node.Link) error {
	ctx, cancel := context.WithTimeout(ctx, salvageSilence)
	defer cancel()
	if err := link.Pause(ctx, salvagePause); err != nil {
		return err
	}
	_ = link.DropClients(ctx) // they can write nothing, and the order to follow drops them too
	return nil
}

// prune keeps the file just saved and the newest of the name's others. It also deletes what a killed agent left unfinished.
func prune(dir, prefix, saved string) error {
	entries, err := os.ReadDir(dir)
	kept := 1
	for _, entry := range slices.Backward(entries) {
		name := entry.Name()
		whole := strings.HasPrefix(name, prefix) && strings.HasSuffix(name, "Z.rdb") && name != saved
		if whole {
			kept++
		}
		if whole && kept > salvagesKept || strings.HasPrefix(name, "."+prefix) && isAbandoned(entry) {
			err = errors.Join(err, os.Remove(filepath.Join(dir, name)))
		}
	}
	return err
}

func isAbandoned(entry os.DirEntry) bool {
	info, err := entry.Info()
	return err == nil && strings.HasSuffix(entry.Name(), ".tmp") && time.Since(info.ModTime()) > salvageWait
}
