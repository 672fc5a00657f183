package agent

import (
	"sentineld/internal/feed"
	"sentineld/internal/serve/status"
)

// subscribe connects the parts to the feed. The order matters:
//   - The monitor is first, so that a client which hears of a switch reads replies that agree with it.
//   - The Sentinel port learns of a switch before the look-ups that waited for it go on.
//   - A removed master's script is queued for "-monitor" before it is forgotten.
func (a *agent) subscribe() {
	a.feed.Subscribe(a.updateMonitor, a.server.Follow, a.releaseLookups, a.updateProxies, a.scripts.Follow, feed.Log(a.log), a.updateFiles)
	a.feed.Subscribe(a.noteEndedFailovers, a.keepDescriptors)
	if a.web != nil {
		a.feed.Subscribe(a.web.Follow, a.countFailovers)
	}
}

func (a *agent) updateMonitor(update feed.Update) {
	if update.State == nil {
		return
	}
	names := update.Names()
	a.monitor.Update(update.State, names)
	for _, name := range names {
		a.manager.Wake(name)
	}
}

func (a *agent) releaseLookups(update feed.Update) {
	if update.State != nil {
		a.manager.Lookups().Update(update.State)
	}
}

// updateFiles wakes the goroutines that write the local settings and the config file.
func (a *agent) updateFiles(update feed.Update) {
	for _, change := range update.Changes {
		if change.Now == nil {
			a.local.ForgetMaster(change.Name)
		}
	}
	if update.State != nil {
		a.files.Changed()
	}
}

// keepDescriptors keeps clients from taking what the links to the nodes need.
func (a *agent) keepDescriptors(update feed.Update) {
	for _, change := range update.Changes {
		nodes := 0
		if change.Now != nil {
			nodes = 1 + len(change.Now.Replicas)
		}
		a.descriptors.KeepFor(change.Name, nodes)
	}
}

func (a *agent) countFailovers(update feed.Update) {
	for _, change := range update.Changes {
		if finished := change.Finished(); finished != nil {
			a.metrics.ObserveFailover(status.Failover(change.Name, finished, a.Announce))
		}
	}
}
