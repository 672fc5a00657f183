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

// defaultDataDir returns a directory inside dir. If this user cannot write to dir, it
// returns one beside the config file, the only place that redis-sentinel needs to write.
// A directory that already holds state is always preferred to a new one.
func (l *loader) defaultDataDir() string {
	c := l.config
	name := fmt.Sprintf("sentineld-%d", cmp.Or(c.Port, c.TLS.Port))
	inDir, beside := filepath.Join(c.Dir, name), filepath.Join(filepath.Dir(c.File), name)
	at, dirGiven := l.seen["dir"]
	_, err := os.Lstat(inDir)
	// If the user may not look into dir, it may hold state. A mere working directory is taken to hold none.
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
