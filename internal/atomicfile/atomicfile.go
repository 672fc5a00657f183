// Package atomicfile replaces a file so that a crash leaves either the old
// contents or the new ones. It imports nothing from the project.
package atomicfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// Write makes data the contents of path, with mode 0600, and returns once that
// is on disk. A write that fails, as on a full disk, leaves the old file whole.
func Write(path string, data []byte) error {
	if err := replace(path, writing(data), nil); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return nil
}

// Stream is Write for contents that fill produces. If fill fails, the old file stays.
func Stream(path string, fill func(io.Writer) error) error { return replace(path, fill, nil) }

func writing(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// Rewrite is Write for a file that exists and that others read. The file keeps
// its mode, and its owner and group as far as this user may give a file to them.
// A symbolic link to it stays a link.
func Rewrite(path string, data []byte) error {
	if err := rewrite(path, data); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return nil
}

func rewrite(path string, data []byte) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	old, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !old.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	}
	return replace(path, writing(data), old)
}

func copyAccess(file *os.File, from fs.FileInfo) error {
	mode := from.Mode().Perm()
	if owner, ok := from.Sys().(*syscall.Stat_t); ok {
		err := file.Chown(int(owner.Uid), int(owner.Gid))
		if errors.Is(err, fs.ErrPermission) {
			err = file.Chown(-1, int(owner.Gid))
		}
		if errors.Is(err, fs.ErrPermission) {
			// What the old group was allowed must not pass to another.
			mode = mode&^0o070 | mode&0o007<<3
		} else if err != nil {
			return err
		}
	}
	return file.Chmod(mode)
}

// replace gives the new file the owner and mode of old, unless that is nil.
func replace(path string, fill func(io.Writer) error, old fs.FileInfo) error {
	dir := filepath.Dir(path)
	temp, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	if err = fill(temp); err == nil && old != nil {
		err = copyAccess(temp, old)
	}
	if err == nil {
		err = temp.Sync()
	}
	if err = errors.Join(err, temp.Close()); err == nil {
		err = os.Rename(temp.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temp.Name()))
	}
	return syncDir(dir)
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
