package harness

import (
	"os"
	"path/filepath"
)

// Unprivileged returns a Prefix under which a command runs as a user who is not
// root: nobody if the tests run as root, and else their own user. It opens
// dir, which must come from Dir, and the config files below it to that user.
func Unprivileged(t T, dir string) []string {
	t.Helper()
	if os.Geteuid() != 0 {
		return nil
	}
	const nobody = 65534
	Must(t, filepath.Walk(dir, func(path string, info os.FileInfo, err error) error {
		if err != nil || !info.IsDir() && filepath.Ext(path) != ".conf" {
			return err
		}
		return os.Chown(path, nobody, nobody)
	}))
	return []string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--pdeathsig=keep"}
}
