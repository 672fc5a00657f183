//go:build tools

package clients

import (
	"regexp"
	"slices"
	"testing"

	"sentineld/test/harness"
)

// queue is a worker, and a sender that keeps giving it tasks.
type queue struct{ worker, sender program }

// switchTwentyTimes runs a queue through planned switches. After each, the worker must do new tasks.
func switchTwentyTimes(t *testing.T, interpreter, file string, options ...string) queue {
	c := startCluster(t)
	q := queue{
		worker: startProgram(t, c, interpreter, file, append([]string{"work"}, options...)...),
		sender: startProgram(t, c, interpreter, file, "send"),
	}
	q.waitForNewTasks(t)
	for range 20 {
		switchOver(c)
		q.waitForNewTasks(t)
	}
	q.worker.checkNoRefusal()
	q.sender.checkNoRefusal()
	return q
}

func (q queue) waitForNewTasks(t *testing.T) {
	t.Helper()
	// The sender's next task may have gone out already.
	old := len(q.sender.printed("ack")) + 1
	harness.Until(t, "a new task to be done", func() bool {
		sent, done := q.sender.printed("ack"), q.worker.printed("done")
		return len(sent) > old && slices.ContainsFunc(sent[old:], func(n string) bool { return slices.Contains(done, n) })
	})
}

// waitUntilDone waits until the worker has done all tasks that were sent so far, but for the excused number.
func (q queue) waitUntilDone(t *testing.T, excused int) {
	t.Helper()
	sent := q.sender.printed("ack")
	harness.Eventually(t, "the tasks to be done", func() error {
		done := q.worker.printed("done")
		lost := slices.DeleteFunc(slices.Clone(sent), func(n string) bool { return slices.Contains(done, n) })
		return harness.Want(len(lost) <= excused, "of %d tasks, these are not: %v", len(sent), lost)
	})
	t.Logf("%d tasks were sent, and %d excused", len(sent), excused)
}

func TestABullMQWorkerSurvivesTwentySwitchesAndLosesNoTask(t *testing.T) {
	switchTwentyTimes(t, "node", "bullmq.js").waitUntilDone(t, 0)
}

func TestACeleryWorkerWithoutAckEmulationSurvivesTwentySwitchesAndLosesNoTask(t *testing.T) {
	switchTwentyTimes(t, "/usr/bin/python3", "celery_queue.py", "no-ack-emulation").waitUntilDone(t, 0)
}

// By default Celery pops a task and then files it as unacknowledged. If the
// connection closes in between, it drops the task, and logs a traceback.
func TestADefaultCeleryWorkerSurvivesTwentySwitchesAndLosesOnlyTasksThatItDrops(t *testing.T) {
	q := switchTwentyTimes(t, "/usr/bin/python3", "celery_queue.py")
	dropped := regexp.MustCompile(`kombu/transport/redis.py", line \d+, in append\n`).FindAllString(q.worker.Log(), -1)
	q.waitUntilDone(t, len(dropped))
}
