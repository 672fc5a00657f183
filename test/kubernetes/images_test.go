//go:build kubernetes

package kubernetes

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9/logging"

	"sentineld/test/harness"
)

const (
	ourImage   = "localhost/sentineld:test"
	redisImage = "localhost/redis:test"
	pauseImage = "localhost/pause:test"
	// workDir holds a copy of testdata. In the sandbox, /var/lib starts empty.
	workDir = "/var/lib/cluster"
)

func TestMain(m *testing.M) {
	if os.Getenv("SANDBOX_STAGE") != "inside" {
		fmt.Fprintln(os.Stderr, `These tests change the host that they run on. Run them with "make test-kubernetes", which gives them one.`)
		os.Exit(1)
	}
	if err := os.CopyFS(workDir, os.DirFS("testdata")); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	for variable, file := range map[string]string{"KUBECONFIG": "kubeconfig.yaml", "CONTAINERS_CONF": "containers.toml", "CONTAINERS_STORAGE_CONF": "storage.toml", "KUBECACHEDIR": "cache"} {
		_ = os.Setenv(variable, filepath.Join(workDir, file)) // fails only on a bad name
	}
	logging.Disable() // go-redis would print every refused connection
	os.Exit(m.Run())
}

// try runs a command in workDir, with no time limit of its own.
func try(t *testing.T, input string, argv ...string) (string, error) {
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), argv[0], argv[1:]...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = workDir, strings.NewReader(input), &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%q: %w\n%s%s", argv, err, out, &stderr)
	}
	return strings.TrimSpace(string(out)), err
}

func run(t *testing.T, argv ...string) string {
	t.Helper()
	out, err := try(t, "", argv...)
	harness.Must(t, err)
	return out
}

var imagesBuilt sync.Once

// buildImages makes ours as a user does. The one of Redis has the server under test and its libraries, and no shell.
func buildImages(t *testing.T) {
	imagesBuilt.Do(func() {
		run(t, "make", "-C", harness.Root(t), "image", "IMAGE="+ourImage, "BUILDER=buildah")
		pause, err := exec.LookPath("catatonit")
		harness.Must(t, err)
		buildImage(t, pauseImage, pause, "USER 65535\nENTRYPOINT [\"/bin/catatonit\", \"-P\"]")
		buildImage(t, redisImage, harness.Release("").Program(t, "redis-server"), "COPY --chown=999:999 empty /data\nENV PATH=/bin\nWORKDIR /data")
	})
}

func buildImage(t *testing.T, name, program, instructions string) {
	dir := t.TempDir()
	run(t, "mkdir", "-p", dir+"/root/bin", dir+"/empty")
	run(t, "cp", "--dereference", program, dir+"/root/bin")
	libraries, _ := try(t, "", "ldd", program) // fails on a static program
	for _, match := range regexp.MustCompile(`(/\S+) \(`).FindAllStringSubmatch(libraries, -1) {
		run(t, "cp", "--dereference", "--parents", match[1], dir+"/root")
	}
	harness.Must(t, os.WriteFile(dir+"/Dockerfile", []byte("FROM scratch\nCOPY root /\n"+instructions+"\n"), 0o644))
	run(t, "buildah", "build", "--quiet", "--tag", name, dir)
}
