//go:build tools

package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"sentineld/test/harness"
)

// try has no time limit of its own, as a first build can take minutes.
func try(t *testing.T, env []string, argv ...string) (string, error) {
	cmd := exec.CommandContext(t.Context(), argv[0], argv[1:]...)
	cmd.Dir, cmd.Env = harness.Root(t), append(os.Environ(), env...)
	out, err := cmd.Output()
	if exit, failed := err.(*exec.ExitError); failed { //nolint:errorlint // Output does not wrap it
		return string(out) + string(exit.Stderr), err
	}
	return strings.TrimSpace(string(out)), err
}

func run(t *testing.T, env []string, argv ...string) string {
	t.Helper()
	out, err := try(t, env, argv...)
	if err != nil {
		t.Fatalf("%q: %v\n%s", argv, err, out)
	}
	return out
}

func TestTheImageHoldsAStaticBinaryThatCopiesItselfAndRunsAsNoRoot(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	storage := filepath.Join(dir, "storage.conf")
	harness.Must(t, os.WriteFile(storage, []byte("[storage]\ndriver = 'vfs'\ngraphroot = '"+dir+"/images'\nrunroot = '"+dir+"/run'\n"), 0o644))
	env := []string{"CONTAINERS_STORAGE_CONF=" + storage, "BUILDAH_ISOLATION=chroot"}
	const image = "localhost/sentineld:test"
	run(t, env, "make", "image", "IMAGE="+image, "BUILDER=buildah")
	if config := run(t, env, "buildah", "inspect", "--format", "{{.OCIv1.Config.User}} {{.OCIv1.Config.Entrypoint}}", image); config != "65532:65532 [/usr/bin/sentineld]" {
		t.Errorf("the user and the entry point are %s", config)
	}
	root := run(t, env, "buildah", "mount", run(t, env, "buildah", "from", "--pull-never", image))
	if owner := run(t, nil, "stat", "--format=%u", root+"/data"); owner != "65532" {
		t.Errorf("/data belongs to %s", owner)
	}
	// The root holds no library, so only a static binary runs there.
	version := run(t, nil, "chroot", root, "/usr/bin/sentineld", "version")
	run(t, nil, root+"/usr/bin/sentineld", "copy-self", dir)
	if copied := run(t, nil, dir+"/sentineld", "version"); copied != version {
		t.Errorf("the copy is %q, and the original %q", copied, version)
	}
	if out, err := try(t, nil, dir+"/sentineld", "copy-self", dir+"/missing"); err == nil || !strings.Contains(out, "name a directory that exists") {
		t.Errorf("into a missing directory: %v: %s", err, out)
	}
}
