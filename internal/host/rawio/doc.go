// Package rawio holds the project's uses of unsafe and of raw system calls. The calls are for
// descriptors that never block, so Go's scheduler is not told of them. If it were, it would wake
// its monitor and hand the processor to another thread, which costs a quarter of a look-up's time.
// It imports nothing of the project.
package rawio
