package membership

import (
	"archive/zip"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"

	"sentineld/fsm"
	"sentineld/test/harness"
)

// The fixtures' Redis nodes, on addresses that nothing else uses.
const fixturePort = 9379

func fixtureHost(i int) string { return fmt.Sprint("127.77.0.", i+1) }

// A fixture is the data directory of a lone agent, with a snapshot and a log after
// it. Keep every one, and add one for a new format with SENTINELD_WRITE_FIXTURE=1.
func TestTheDataDirectoryOfEveryFormatStillStarts(t *testing.T) {
	t.Parallel()
	fixture := func(version int) string { return filepath.Join("testdata", fmt.Sprintf("format-%d.zip", version)) }
	if os.Getenv("SENTINELD_WRITE_FIXTURE") != "" {
		t.Run("write", func(t *testing.T) { writeFixture(t, fixture(fsm.FormatVersion)) })
	}
	for i := range 2 {
		// The agent finds silent nodes. Another run of this test may hold the addresses.
		harness.Eventually(t, "the fixture's addresses", func() error {
			listener, err := net.Listen("tcp", fmt.Sprint(fixtureHost(i), ":", fixturePort))
			if err == nil {
				t.Cleanup(func() { listener.Close() })
			}
			return err
		})
	}
	for version := 1; version <= fsm.UnaskedFormat; version++ {
		archive, err := zip.OpenReader(fixture(version))
		harness.Must(t, err)
		defer archive.Close()
		a := harness.NewAgent(t, harness.Options{})
		harness.Must(t, os.CopyFS(a.DataDir(), archive))
		a.Start()
		waitMembers(t, a)
		failovers, err := a.History()
		harness.Must(t, err)
		m := a.Master("m")
		got := fmt.Sprintln(a.ID(), m["ip"], m["config-epoch"], m["parallel-syncs"], m["paused"], len(a.Replicas("m")), len(failovers))
		if want := fmt.Sprintln(archive.Comment, fixtureHost(1), 1, 7, 1, 1, 1); got != want {
			t.Errorf("format %d: ID, master, epoch, parallel-syncs, paused, replicas and failovers are\n%swant\n%s", version, got, want)
		}
		a.Must("SENTINEL", "SET", "m", "parallel-syncs", 8)
		a.Restart()
		waitSetting(t, "parallel-syncs", "8", a)
		a.Kill()
	}
}

func writeFixture(t *testing.T, path string) {
	c := harness.StartCluster(t, harness.ClusterOptions{
		Agents: 1, Replicas: 1,
		EachRedis: func(i int, o *harness.Options) {
			o.Host, o.Port, o.Config = fixtureHost(i), fixturePort, []string{"replica-announce-ip " + fixtureHost(i)}
		},
	})
	a := c.Agents[0]
	failOver(t, c)
	a.Must("SENTINEL", "SET", "m", "wait-for-data-milliseconds", "forever") // needs format 2
	forceSnapshot(t, a)
	a.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	a.Must("SENTINEL", "PAUSE", "m")
	id := a.ID()
	a.Stop()
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	harness.Must(t, err)
	archive := zip.NewWriter(file)
	harness.Must(t, archive.SetComment(id))
	harness.Must(t, archive.AddFS(os.DirFS(a.DataDir())))
	harness.Must(t, archive.Close())
	harness.Must(t, file.Close())
}
