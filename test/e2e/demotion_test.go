package e2e

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/redis/go-redis/v9"

	"sentineld/test/harness"
)

func removeDump(t *testing.T, r *harness.Redis) (path string) {
	t.Helper()
	path = filepath.Join(r.Dir, "dump.rdb")
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		harness.Must(t, err)
	}
	return path
}

func TestAMasterThatCannotSaveIsReplacedDemotedAndLosesItsClients(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	old := c.Redis[0]
	client := old.Client().Conn()
	id, err := client.ClientID(t.Context()).Result()
	harness.Must(t, err)
	harness.Must(t, os.Mkdir(removeDump(t, old), 0o700)) // every save fails now
	old.Must("CONFIG", "SET", "save", "900 1")
	old.Must("BGSAVE")
	c.WaitNewMaster(old)
	harness.Until(t, "the old master's demotion", func() bool { return old.Role() == "slave" })
	again, err := client.ClientID(t.Context()).Result()
	if _, isReply := errors.AsType[redis.Error](err); isReply || again == id {
		t.Errorf("the client is still connected: %v, %v", again, err)
	}
}

func TestAnEmptyReplicaThatFollowsAForgottenMasterIsRepointed(t *testing.T) {
	c := start(t, harness.ClusterOptions{EachRedis: priorities(1, 100)})
	master, replica := failOver(t, c), c.Redis[2]
	c.Leader().Must("SENTINEL", "RESET", "m")
	harness.Until(t, "the old master to be forgotten", func() bool { return len(c.Leader().Replicas("m")) == 1 })
	replica.Wipe()
	replica.WriteConfig()
	replica.Start()
	replica.WaitSynced(master)
}
