package agent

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

func (a *agent) export() config.Export {
	return config.Export{
		Config: a.started, Local: a.local.Get().Local, State: a.State(), ID: a.store.ID(), LeaderEpochs: a.neighbours.LeaderEpochs(),
	}
}

// keepRewriting follows rewrite-config. It writes once more when ctx ends, for the changes of the last moment.
func (a *agent) keepRewriting(ctx context.Context) {
	var (
		writtenFor *config.Config
		written    string
		failing    bool
	)
	for alive := true; alive; {
		alive = a.rewriteNow.Wait(ctx)
		cfg, start := a.loaded.Load(), time.Now()
		if !cfg.RewriteConfig {
			continue
		}
		// Most changes of state, such as votes, show in no line of the file.
		var err error
		text := a.export().Text()
		if text != written || cfg != writtenFor {
			err = a.rewriteFile()
		}
		if err == nil {
			written, writtenFor, failing = text, cfg, false
			// A file with thousands of masters takes no more than a fifth of a core.
			wake.Sleep(ctx, max(rewriteRest, 4*time.Since(start)), nil)
			continue
		}
		if !failing && !errors.Is(err, config.ErrEditedMeanwhile) {
			failing = true
			a.log.Error("cannot keep the config file current, and goes on trying", "file", cfg.File, "error", err)
		}
		written = ""
		wake.Sleep(ctx, rewriteRetry, nil)
		a.rewriteNow.Ring()
	}
}

func (a *agent) rewriteFile() error {
	a.importing.Lock()
	defer a.importing.Unlock()
	a.reloading.Lock()
	defer a.reloading.Unlock()
	rewrite := config.Rewrite{Export: a.export(), Source: a.source, LoadedStamp: a.loaded.Load().Stamp}
	return a.local.MoveToFile(func(known, current config.Local) (config.Local, error) {
		rewrite.Known, rewrite.Local = known, current
		return rewrite.Write()
	})
}
