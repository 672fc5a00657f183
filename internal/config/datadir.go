package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// defaultDataDir lies in dir, or beside the config file if this user cannot write
// to dir. That is the one place that redis-sentinel needs to write. State that
// exists is never left behind for a new directory.
func (l *loader) defaultDataDir() string {
	c := l.config
	name := fmt.Sprintf("sentineld-%d", cmp.Or(c.Port, c.TLS.Port))
	inDir, beside := filepath.Join(c.Dir, name), filepath.Join(filepath.Dir(c.File), name)
	at, dirGiven := l.seen["dir"]
	_, err := os.Lstat(inDir)
	// A working directory may be closed to this user. A dir that is closed may hide state.
	absent := errors.Is(err, fs.ErrNotExist) || err != nil && !dirGiven
	switch {
	case c.File == "" || !absent:
		return inDir
	case !dirGiven && checkDir(beside) == nil:
		return beside
	case writable(c.Dir) || !writable(filepath.Dir(c.File)):
		return inDir
	case dirGiven:
		l.warn(at, fmt.Sprintf("this user cannot write to dir, so the state is kept in %s: name that in data-dir to keep it there", beside))
	}
	return beside
}

func writable(path string) bool { return unix.Access(path, unix.W_OK) == nil }
