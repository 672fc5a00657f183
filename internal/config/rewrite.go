package config

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"

	"sentineld/internal/atomicfile"
)

// ErrEditedMeanwhile is returned by [Rewrite.Write] if someone saved the file while it was being rewritten.
var ErrEditedMeanwhile = errors.New("the file was edited meanwhile")

// Rewrite brings the config file up to date with an agent's running state, under "rewrite-config yes".
//
// The file is read again and changed line by line, so an edit that has not been
// reloaded yet stays in it. Each rewrite puts a new stamp into the file, and records
// under that stamp what it wrote. So [Imported.Plan] does not take it for an edit.
type Rewrite struct {
	Export
	Source Source
	// Known holds the file's local settings as the agent last read or wrote them.
	Known Local
	// LoadedStamp is the stamp of the Config that was loaded last. Its import may still be pending.
	LoadedStamp string
}

// Write replaces the file if anything in it is out of date. It returns the value of
// Known for the next rewrite. The caller must let no import run meanwhile.
func (r Rewrite) Write() (known Local, err error) {
	old, err := loadForRewrite(r.Source, "")
	if err != nil {
		return r.Known, err
	}
	if old.config.blank && !r.Config.blank {
		return r.Known, errors.New("it no longer holds any directive: restore it")
	}
	imported, err := ReadImported(r.Config.DataDir)
	if err != nil {
		return r.Known, err
	}
	w := &rewriter{Rewrite: r, document: newDocument(old), file: old.config, imported: imported, base: imported.baseOf(old.config.Stamp)}
	localEdited := !reflect.DeepEqual(old.config.Local, r.Known)
	w.update(localEdited)
	next, err := loadForRewrite(r.Source, w.text())
	if err != nil {
		return r.Known, fmt.Errorf("an agent could not start from the result: %w", err)
	}
	if described := w.describe(next.config); w.file.Stamp == "" || !sameMasters(described, w.base) {
		stamp := rand.Text()[:12]
		w.put(statement{name: "rewrite-stamp", args: []string{stamp}})
		// A failure is harmless: a file with an unknown stamp changes no setting of the group.
		_ = imported.keepStamps(w.file.Stamp, r.LoadedStamp).withBase(stamp, described).write(r.Config.DataDir)
	}
	if err := replaceText(w.file.File, old.text, w.text()); err != nil || localEdited {
		return r.Known, err
	}
	return next.config.Local, nil
}

// loadForRewrite loads source. If draft is not empty, it is read in place of the file.
func loadForRewrite(source Source, draft string) (*loader, error) {
	dir, err := os.Getwd()
	if err != nil {
		return nil, fmt.Errorf("cannot find the working directory: %w", err)
	}
	l := newLoader(dir)
	l.text, l.keepStatements = draft, true
	_, err = l.load(source)
	return l, err
}

func replaceText(path, old, text string) error {
	if text == old {
		return nil
	}
	if now, err := new(loader).readText(path); err != nil || now != old {
		return ErrEditedMeanwhile
	}
	return atomicfile.Rewrite(path, []byte(text))
}

// rewriteDirectives are rewrite-config, and the lines that a rewrite leaves for the next start.
func (l *loader) rewriteDirectives() map[string]directive {
	return map[string]directive{
		"rewrite-config": toggle(&l.config.RewriteConfig),
		"rewrite-stamp":  text("STAMP", &l.config.Stamp),
		"rewrite-agents": list("ID...", func(ids []string) error {
			l.agents = ids
			return nil
		}),
	}
}

// finishRewrite decides rewrite-config. The file is replaced as a whole, so its directory must be writable too.
func (l *loader) finishRewrite(source Source) {
	c := l.config
	path, err := filepath.EvalSymlinks(c.File)
	possible := c.File != "" && err == nil && writable(path) && writable(filepath.Dir(path))
	at, given := l.seen["rewrite-config"]
	if !given {
		c.RewriteConfig = possible && source.asSentinel()
	} else if c.RewriteConfig && !possible {
		c.RewriteConfig = false
		l.warn(at, "rewrite-config has no effect: it needs a config file that this user can write, in a directory that this user can write")
	}
}
