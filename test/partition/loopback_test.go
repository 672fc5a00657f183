//go:build netns

package partition

import (
	"strings"
	"testing"

	"sentineld/test/harness"
	"sentineld/test/netns"
)

func TestTheGroupTakesTheRoutableAddressOfAMasterThatOneAgentNamesByLoopback(t *testing.T) {
	t.Parallel()
	for name, founder := range map[string]int{"that agent founds the group": 0, "that agent joins it": 1} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := netns.NewCluster(t, harness.ClusterOptions{EachRedis: func(_ int, o *harness.Options) {
				o.Config = append(o.Config, "bind "+o.Host+" 127.0.0.1")
			}})
			master, local := c.Redis[0], c.Agents[0]
			local.Host, local.Prefix = master.Host, master.Prefix
			local.Config[0] = strings.Replace(local.Config[0], master.Host, "127.0.0.1", 1)
			local.WriteConfig()
			c.Agents[founder].Config = append(c.Agents[founder].Config, "bootstrap-expect 1")
			c.Agents[founder].WriteConfig()
			c.Agents[founder].Start()
			harness.WaitGroup(t, 1, c.Agents[founder])

			c.Start()
			harness.Eventually(t, "all agents to give the routable address", func() error {
				_, err := c.Named()
				return err
			})
			if epoch := local.Master("m").Int("config-epoch"); epoch != 0 {
				t.Errorf("the change of address raised the config epoch to %d", epoch)
			}
			master.Kill()
			c.WaitNewMaster(master)
			master.Start()
			c.WaitSettled()
		})
	}
}
