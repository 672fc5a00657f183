package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// Path returns path as Redis would find it: relative to dir. Empty stays empty.
func (c *Config) Path(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(c.Dir, path)
}

func checkDir(path string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%q does not exist: create it, or name another directory", path)
	case err != nil:
		return fmt.Errorf("%q: %w", path, withoutPath(err))
	case !info.IsDir():
		return fmt.Errorf("%q is not a directory", path)
	}
	return nil
}

func executable(path string) bool { return unix.Access(path, unix.X_OK) == nil }

// withoutPath strips the system call and the path from err, for a message that names the path itself.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
