package history

import "time"

// oneMasterPerEpoch compares every view with the group's switches and with the
// other views. An agent without a group and without an epoch claims nothing:
// it follows its config file to whichever node is master.
func (c *checker) oneMasterPerEpoch() {
	masters := map[uint64]string{0: c.Nodes[0]}
	claim := func(at time.Time, who string, epoch uint64, master string) {
		if known, ok := masters[epoch]; !ok {
			masters[epoch] = master
		} else if known != master {
			c.report(OneMasterPerEpoch, at, "%s names %s in epoch %d, which belongs to %s", who, master, epoch, known)
		}
	}
	for _, s := range c.Switches() {
		claim(s.At, "the history", s.Epoch, s.To)
	}
	for _, s := range c.Sessions {
		for _, v := range s.Views {
			if !v.Forming || v.Epoch != 0 {
				claim(v.At, "agent "+s.Host, v.Epoch, v.Master)
			}
		}
	}
}

// epochsRise follows each identity through its restarts.
func (c *checker) epochsRise() {
	config, current := map[string]uint64{}, map[string]uint64{}
	for _, s := range c.Sessions {
		for _, v := range s.Views {
			if v.Epoch < config[s.ID] {
				c.report(EpochsRise, v.At, "agent %s went from config epoch %d back to %d", s.Host, config[s.ID], v.Epoch)
			}
			config[s.ID] = v.Epoch
		}
		for _, epoch := range s.Epochs {
			if epoch <= current[s.ID] {
				c.report(EpochsRise, s.From, "agent %s announced epoch %d after %d", s.Host, epoch, current[s.ID])
			}
			current[s.ID] = epoch
		}
	}
}
