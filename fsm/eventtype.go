package fsm

// The values of [Event.Type]. Each is also the name of a pub/sub channel.
const (
	// What one agent sees or does. These are not replicated.
	EventSDown          = "+sdown"
	EventSDownOver      = "-sdown"
	EventReboot         = "+reboot"
	EventRoleAsExpected = "+role-change"
	EventRoleUnexpected = "-role-change"
	EventSentinel       = "+sentinel"
	EventFence          = "+fence"
	EventFenceLifted    = "-fence"
	EventFailoverCost   = "+failover-cost"
	EventScriptError    = "-script-error"
	EventScriptTimeout  = "-script-timeout"

	// Changes to what is monitored.
	EventMonitor          = "+monitor"
	EventMonitorRemoved   = "-monitor"
	EventSet              = "+set"
	EventReset            = "+reset-master"
	EventPause            = "+pause"
	EventResume           = "-pause"
	EventReplica          = "+slave"
	EventReplicaRemoved   = "-slave"
	EventConvertToReplica = "+convert-to-slave"
	EventFixReplicaConfig = "+fix-slave-config"

	// A former master's data was saved before it was overwritten, or could not be.
	EventSalvaged    = "+salvage"
	EventNotSalvaged = "-salvage"

	// A replica is set aside for a restore, or the restore is given up.
	EventStaged   = "+restore"
	EventUnstaged = "-restore"

	// The group has moved to a format that an older release cannot read.
	EventFormat = "+format"
	// These name a host.
	EventDrain   = "+drain"
	EventUndrain = "-drain"

	// The steps of a failover.
	EventODown             = "+odown"
	EventODownOver         = "-odown"
	EventNewEpoch          = "+new-epoch"
	EventTryFailover       = "+try-failover"
	EventVoteForLeader     = "+vote-for-leader"
	EventElectedLeader     = "+elected-leader"
	EventSelectingReplica  = "+failover-state-select-slave"
	EventSelectedReplica   = "+selected-slave"
	EventSendingPromotion  = "+failover-state-send-slaveof-noone"
	EventAwaitingPromotion = "+failover-state-wait-promotion"
	EventPromoted          = "+promoted-slave"
	EventRepointing        = "+failover-state-reconf-slaves"
	EventConfigUpdate      = "+config-update-from"
	EventSwitchMaster      = "+switch-master"
	EventRepointSent       = "+slave-reconf-sent"
	EventRepointSyncing    = "+slave-reconf-inprog"
	EventRepointDone       = "+slave-reconf-done"
	EventFailoverTimedOut  = "+failover-end-for-timeout"
	EventFailoverEnd       = "+failover-end"
	EventPromiseGivenUp    = "-promise"
	EventAbortNoReplica    = "-failover-abort-no-good-slave"
	EventAbortTimeout      = "-failover-abort-slave-timeout"
	EventAbortSuperseded   = "-failover-abort-superseded"
)

// IsAbort reports whether this type of event says that a failover was given up.
func IsAbort(eventType string) bool {
	return eventType == EventAbortNoReplica || eventType == EventAbortTimeout || eventType == EventAbortSuperseded
}

// IsWarning reports whether Redis Sentinel logs this type of event as a
// warning. A notification script is run for those events only.
func IsWarning(eventType string) bool {
	switch eventType {
	case EventSDown, EventSDownOver, EventFence, EventFenceLifted, EventScriptError, EventScriptTimeout,
		EventMonitor, EventMonitorRemoved, EventSet, EventReset, EventPause, EventResume, EventFormat, EventDrain, EventUndrain,
		EventODown, EventODownOver, EventNewEpoch, EventTryFailover, EventVoteForLeader, EventElectedLeader,
		EventSelectingReplica, EventSelectedReplica, EventPromoted, EventRepointing, EventConfigUpdate, EventSwitchMaster,
		EventFailoverTimedOut, EventFailoverEnd, EventFailoverCost, EventPromiseGivenUp:
		return true
	}
	return IsAbort(eventType)
}
