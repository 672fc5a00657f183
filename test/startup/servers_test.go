package startup

import (
	"crypto/tls"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"sentineld/test/harness"
)

func TestEverySettingOfTheServerIsTakenInAFile(t *testing.T) {
	t.Parallel()
	settings, err := harness.StartRedis(t, harness.Options{}).Must("CONFIG", "GET", "*").Slice()
	harness.Must(t, err)
	var text strings.Builder
	for pair := range slices.Chunk(settings, 2) {
		if name := pair[0].(string); name != "tls-protocols" {
			fmt.Fprintf(&text, "%s %q\n", name, pair[1])
		}
	}
	if got := harness.CLI(t, "check", write(t, filepath.Join(harness.Dir(t), "all.conf"), text.String())); got.Code != 0 {
		t.Error(got)
	}
}

func TestValkeysDirectivesHaveTheirMeaning(t *testing.T) {
	t.Parallel()
	// Only root may give a file to a group that it is not in.
	gid := os.Getgid()
	if os.Geteuid() == 0 {
		gid = 1
	}
	group, err := user.LookupGroupId(strconv.Itoa(gid))
	harness.Must(t, err)
	a := lone(t, harness.StartRedis(t, harness.Options{}), "SENTINEL primary-reboot-down-after-period m 4321", "log-format logfmt",
		"unixsocket s", "unixsocketgroup "+group.Name, "user default on nopass sanitize-payload ~* &* alldbs +@all", "availability-zone a")
	a.Start()
	harness.WaitGroup(t, 1, a)
	contains(t, a.CLI("settings", "m").Stdout, "4321")
	if info, err := os.Stat(filepath.Join(a.Dir, "s")); err != nil || int(info.Sys().(*syscall.Stat_t).Gid) != gid {
		t.Errorf("the socket: %v, %v", info, err)
	}
	const quoted = `"([^"\\]|\\.)*"`
	form := regexp.MustCompile(`^pid=\d+ role=sentinel timestamp="[-\d]+T\S+" level=(notice|warning) message=` + quoted + `( [\w-]+=(` + quoted + `|[\w.-]+))*\n$`)
	a.WaitLog("starting")
	for line := range strings.Lines(a.Log()) {
		if !form.MatchString(line) {
			t.Errorf("this is not logfmt: %s", line)
		}
	}
	contains(t, a.Log(), `level=notice message="starting" `, "availability-zone is ignored")
}

func TestRenewedCertificatesAreReadWithoutASignal(t *testing.T) {
	t.Parallel()
	old, fresh := harness.NewTLS(t), harness.NewTLS(t)
	a := harness.StartAgent(t, harness.Options{TLS: old, Config: []string{"tls-auto-reload-interval 1", "tls-auth-clients no"}})
	write(t, old.CertFile, read(t, fresh.CertFile))
	a.WaitLog("keeping the old certificates") // the key does not fit yet
	a.Must("PING")
	write(t, old.KeyFile, read(t, fresh.KeyFile))
	harness.Eventually(t, "the new certificate", func() error {
		conn, err := tls.Dial("tcp", a.Addr(), fresh.Config())
		if err == nil {
			conn.Close()
		}
		return err
	})
}

func TestACertificateLogsItsUserInOnlyWhereThatIsAskedFor(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ field, state, want string }{
		{"CN", "on", harness.CertificateName}, {"CN", "off", "default"}, {"URI", "on", "default"}, {"off", "on", "default"},
	} {
		a := harness.StartAgent(t, harness.Options{TLS: harness.NewTLS(t), Config: []string{
			"tls-auth-clients-user " + c.field, "user " + harness.CertificateName + " " + c.state + " +@all",
		}})
		if got := a.Must("ACL", "WHOAMI").Val(); got != c.want {
			t.Errorf("%+v: the client is %v", c, got)
		}
	}
}
