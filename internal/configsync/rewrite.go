package configsync

import (
	"context"
	"errors"
	"time"

	"sentineld/internal/config"
	"sentineld/internal/wake"
)

const (
	// rewriteRest is the shortest pause after a rewrite, in which further changes gather.
	rewriteRest = 20 * time.Millisecond
	// rewriteRetry is the wait after a rewrite that failed.
	rewriteRetry = time.Second
)

func (s *Syncer) export() config.Export {
	return config.Export{
		Config: s.o.Started, Local: s.o.Local.Get().Local, State: s.o.Group.State(), ID: s.o.Group.ID(), LeaderEpochs: s.o.LeaderEpochs(),
	}
}

// keepRewriting follows rewrite-config. It writes once more when ctx ends, for the changes of the last moment.
func (s *Syncer) keepRewriting(ctx context.Context) {
	var (
		writtenFor *config.Config
		written    string
		failing    bool
	)
	for alive := true; alive; {
		alive = s.rewriteNow.Wait(ctx)
		cfg, start := s.loaded.Load(), time.Now()
		if !cfg.RewriteConfig {
			continue
		}
		// Most changes of state, such as votes, show in no line of the file.
		var err error
		s.noteJoining()
		text := s.export().Text()
		if text != written || cfg != writtenFor {
			err = s.rewriteFile()
		}
		if err == nil {
			written, writtenFor, failing = text, cfg, false
			// A file with thousands of masters takes no more than a fifth of a core.
			wake.Sleep(ctx, max(rewriteRest, 4*time.Since(start)), nil)
			continue
		}
		if !failing && !errors.Is(err, config.ErrEditedMeanwhile) {
			failing = true
			s.o.Log.Error("cannot keep the config file current; will keep trying", "file", cfg.File, "error", err)
		}
		written = ""
		wake.Sleep(ctx, rewriteRetry, nil)
		s.rewriteNow.Ring()
	}
}

func (s *Syncer) rewriteFile() error {
	s.importing.Lock()
	defer s.importing.Unlock()
	s.reloading.Lock()
	defer s.reloading.Unlock()
	rewrite := config.Rewrite{Export: s.export(), Source: s.o.Source, LoadedStamp: s.loaded.Load().Stamp}
	if s.joining.Load() && len(rewrite.State.Members) > 0 {
		return config.ErrEditedMeanwhile // the file has yet to be compared with this group
	}
	return s.o.Local.MoveToFile(func(known, current config.Local) (config.Local, error) {
		rewrite.Known, rewrite.Local = known, current
		return rewrite.Write()
	})
}

// Flush is SENTINEL FLUSHCONFIG. It writes the export file, and under rewrite-config the config file too.
func (s *Syncer) Flush() error {
	path, err := s.export().Write()
	if err != nil {
		return err
	}
	s.o.Log.Info("wrote the state as a file that redis-sentinel starts from", "file", path)
	if s.loaded.Load().RewriteConfig {
		return s.rewriteFile()
	}
	return nil
}
