package transfer

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

func TestPruningKeepsFiveFilesOfTheNameAndAllOfOthers(t *testing.T) {
	dir := t.TempDir()
	// The clock has stepped back, so the file just saved sorts first.
	stay := []string{"m2@1Z.rdb", "m@0Z.rdb", "m@3Z.rdb", "m@4Z.rdb", "m@5Z.rdb", "m@6Z.rdb", "m@notes.txt"}
	for _, name := range append([]string{"m@1Z.rdb", "m@2Z.rdb", ".m@1Z.rdb.7.tmp"}, stay...) {
		path := filepath.Join(dir, name)
		if os.WriteFile(path, nil, 0o600) != nil || os.Chtimes(path, time.Time{}, time.Unix(1, 0)) != nil {
			t.Fatal("cannot make", path)
		}
	}
	err := prune(dir, "m@", "m@0Z.rdb")
	var left []string
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		left = append(left, entry.Name())
	}
	if err != nil || !slices.Equal(left, stay) {
		t.Errorf("left %v, %v", left, err)
	}
}
